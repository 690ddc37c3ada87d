// Test data must not depend on the generator under test, so it uses that of the benchmarks.
export { seeded } from '../../benchmarks/support/random.mjs';
