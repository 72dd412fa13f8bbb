export { type Access, type AccessMatrix, accessMatrix } from './testing/access-matrix.js';
export { actingAs, SecurityTestingModule } from './testing/security-testing.module.js';
