export { type Access, type AccessMatrix, accessMatrix } from './testing/access-matrix.js';
export { actingAs, SecurityTestingModule } from './testing/security-testing.module.js';
export { type StoreCheck, storeContract } from './testing/store-contract.js';
