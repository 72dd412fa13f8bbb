export { applySecurity } from './integrations/swagger/apply-security.js';
