export {
  GraphqlSecurityModule,
  type GraphqlSecurityOptions,
} from './integrations/graphql/graphql-security.module.js';
