import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadFileSync } from '@coppice/serialization/node';
import { expect, test } from 'vitest';
import { requireTool } from '../../../test/support/needs.js';
import { refusal } from './models.js';
import { largestError } from './peers.js';

const PYTHON = '/usr/bin/python3';
const REFUSED = {
  'binary:hinge': /"binary:hinge"/,
  gblinear: /"gblinear"/,
  missing: /missing=-999/,
};

function outputsOf(name, model, rows) {
  if (name === 'multi:softmax') return model.predict(rows);
  const isBinary = model.classes?.length === 2;
  return model.predictOutputs(rows).filter((_, index) => !isBinary || index % 2);
}

test('models that the installed XGBoost writes predict as it does', (context) => {
  const isPresent = spawnSync(PYTHON, ['-c', 'import xgboost, sklearn']).status === 0;
  requireTool(context, isPresent, "Debian's python3-xgboost and python3-sklearn");
  const folder = mkdtempSync(join(tmpdir(), 'coppice-xgboost-'));
  context.onTestFinished(() => rmSync(folder, { recursive: true }));
  const script = join(import.meta.dirname, 'write-xgboost.py');
  const env = { ...process.env, OMP_NUM_THREADS: '1' };
  const { rows, cases } = JSON.parse(execFileSync(PYTHON, [script, folder], { env }));
  const open = (name, extension = 'json') =>
    loadFileSync(join(folder, `${cases[name].file}.${extension}`));

  expect(Object.keys(cases)).toHaveLength(31);
  for (const [name, { raw, predicted }] of Object.entries(cases)) {
    for (const extension of ['json', 'ubj']) {
      if (name in REFUSED) {
        expect(refusal(() => open(name, extension))).toMatch(REFUSED[name]);
        continue;
      }
      const model = open(name, extension);
      expect.soft(largestError(model.predictRaw(rows), raw), name).toBeLessThan(1e-5);
      expect.soft(largestError(outputsOf(name, model, rows), predicted), name).toBeLessThan(1e-5);
    }
  }
  const twoRounds = open('parallel trees').atRound(2).predictRaw(rows);
  expect(largestError(twoRounds, cases['parallel trees'].twoRounds)).toBeLessThan(1e-5);
  expect(open('stopped booster').notes[0]).toContain(
    `atRound(${cases['stopped booster'].bestRounds})`,
  );
  expect(open('stopped estimator').notes[0]).toContain('were dropped');
  expect(open('multilabel').task).toBe('multilabel');
  const names = open('named').schema.features.map((column) => column.name);
  expect(names).toEqual(['weight, kg', '価格', '__proto__', 'a"b']);
});
