import { expect, test } from 'vitest';
import root from '../package.json';
import umbrella from '../packages/coppice/package.json';

test('npm can read the root manifest: workspace packages belong in test/package.json', () => {
  expect(JSON.stringify(root)).not.toContain('workspace:');
});

test('an install from git has the entry points of the umbrella package', () => {
  const { main, types, exports, bin } = umbrella;
  const moved = JSON.stringify({ main, types, exports, bin }).replaceAll(
    '"./',
    '"./packages/coppice/',
  );
  expect(root).toMatchObject(JSON.parse(moved));
});
