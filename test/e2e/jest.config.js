import base from '../../jest.config.js';

export default { ...base, rootDir: '../..', testPathIgnorePatterns: [], testTimeout: 60_000 };
