import { load } from '@coppice/serialization';
import { expect, test } from 'vitest';
import { boxCodec } from './models.js';
import { fixture } from './peers.js';

// These files stand for the models that users hold. Never write them again: migrate on reading.
test.each(['model.coppice', 'model.json'])('%s of format version 1 opens whole', (name) => {
  const box = load(fixture(`version-1/${name}`), { codecs: [boxCodec] });
  expect(box.content.$extras).toEqual([-0, Number.NaN, Float32Array.of(1.5, -Infinity), null]);
  expect(box.header.trainingState).toEqual({ seed: 7 });

  const model = box.content.trees;
  expect(model.schema).toEqual({
    features: [
      { name: 'weight, kg', type: 'number' },
      { name: 'colour', type: 'category', levels: ['blue', 'green', 'red'] },
    ],
    targets: [{ name: 'y', type: 'number' }],
    positional: false,
  });
  expect(model.rounds).toBe(2);
  expect(model.history).toEqual({ 'validation.logLoss': Float64Array.of(0.5, 0.25) });
  expect(model.notes).toEqual(['a note']);
  expect(model.settings).toEqual({ learningRate: 0.5 });

  // The start is 0.5. The first tree gives -2 for red or no colour, else 1 up to 2.5 kg and 3
  // above. The second is a single linear leaf, 0.25 × weight - 1, or 0 without a weight.
  const rows = [
    [4, 'red'],
    [2, 'blue'],
    [8, 'green'],
    [null, null],
  ];
  expect([...model.predictRaw(rows)]).toEqual([-1.5, 1, 4.5, -1.5]);
  expect(model.predict(rows)).toEqual(['no', 'yes', 'yes', 'no']);
});
