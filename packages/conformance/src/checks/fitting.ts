import { isModel, type Model, matrix } from '@coppice/core';
import { save } from '@coppice/serialization';
import { ensure, ensureRefused, ensureSame, ensureSameModel } from '../assertions.js';
import { easyProblem, noisyProblem } from '../problems.js';
import { ensureSeparates, type Rule, SUPERVISED, type Subject } from '../subject.js';

/** One column is a copy of another, so that ties must be broken the same way every time. */
function largeDataset(subject: Subject) {
  const { features, isHigh } = noisyProblem(subject.largeRowCount);
  return subject.dataset({ features: { ...features, copy: features.signal }, isHigh });
}

function leavesInputAlone(subject: Subject): void {
  const { features, isHigh } = easyProblem();
  const values = Float64Array.from(features.signal.flatMap((it, row) => [it, features.other[row]]));
  const input = matrix(values, isHigh.length, 2);
  const weight = subject.learner.capabilities.weights
    ? features.other.map((it) => it + 1)
    : undefined;
  const data = subject.dataset({ features: input, isHigh }, { weight });
  const arrays = [
    values,
    ...data.targets.map((it) => it.values),
    data.weights ?? new Float64Array(0),
  ];
  const before = arrays.flatMap((array) => [...array]);
  const model = subject.fit(data);
  model.predictRaw(input);
  ensureSame(
    'The data after fitting and predicting',
    arrays.flatMap((array) => [...array]),
    before,
  );

  const bytes = save(model);
  for (const array of arrays) array.fill(0);
  ensureSame('The saved model after the caller reused the arrays of its data', save(model), bytes);
}

async function stopsOnAbort(subject: Subject): Promise<void> {
  const data = subject.dataset(noisyProblem(200));
  const signal = AbortSignal.abort();
  await ensureRefused('An aborted fit', 'ABORTED', () => subject.fitAsync(data, { signal }));
  await ensureRefused('An aborted fitSync', 'ABORTED', () => subject.fit(data, { signal }));

  const controller = new AbortController();
  let reports = 0;
  const onProgress = () => {
    reports++;
    controller.abort();
  };
  // A learner that reports only once, at its end, may still return its model.
  const outcome = await subject
    .fitAsync(data, { signal: controller.signal, onProgress })
    .catch((error: unknown) => error);
  ensure(reports <= 1, `It reported progress ${reports - 1} more times after it was aborted.`);
  if (isModel(outcome)) return;
  await ensureRefused('A fit that is aborted midway', 'ABORTED', () => Promise.reject(outcome));
}

/** A stall counts only if it is this long and also half of the fit, so a busy machine passes. */
const STALL_MILLISECONDS = 250;

async function findStall(subject: Subject): Promise<number | undefined> {
  const data = largeDataset(subject);
  const start = performance.now();
  let lastTick = start;
  let longest = 0;
  const tick = () => {
    longest = Math.max(longest, performance.now() - lastTick);
    lastTick = performance.now();
  };
  const timer = setInterval(tick, 10);
  await subject.fitAsync(data).finally(() => clearInterval(timer));
  tick();
  return longest > Math.max(STALL_MILLISECONDS, (lastTick - start) / 2) ? longest : undefined;
}

function resumesAndContinues(subject: Subject): void {
  const data = subject.dataset(noisyProblem(200));
  const checkpoints: Model[] = [];
  const keep = (checkpoint: Model) => {
    if (checkpoints.length < 2) checkpoints.push(subject.reload(checkpoint));
  };
  const whole = subject.fit(data, { checkpoint: { every: 1, save: keep } });
  ensure(checkpoints.length > 0, 'It saved no checkpoint.');
  const resumed = subject.fit(data, { resume: checkpoints.at(-1) });
  ensureSameModel('A resumed fit and an uninterrupted one', resumed, whole);

  const bytes = save(whole);
  const continued = subject.fit(data, { from: whole });
  ensureSame('The model that was continued from', save(whole), bytes);
  if (whole.rounds === undefined) return;
  const kept = continued.atRound(whole.rounds).predictRaw(data);
  ensureSame('The first rounds of a continued model', kept, whole.predictRaw(data), 1e-9);
}

/** How a fit behaves, whatever it learns. */
export const FITTING_RULES: readonly Rule[] = [
  {
    name: 'fit equals fitSync',
    async run(subject) {
      const model = await subject.fitAsync(subject.dataset(easyProblem()));
      ensureSameModel('The models of fit and fitSync', model, subject.easyModel);
    },
  },
  {
    name: 'gives the same bytes for the same seed',
    run(subject) {
      const data = subject.dataset(noisyProblem(200));
      // The fit in between shows up state that is carried from one to the next.
      const [first, , second] = [7, 8, 7].map((seed) => subject.fit(data, { seed }));
      ensureSameModel('Two models of one seed', first, second);
    },
  },
  {
    name: 'gives the same bytes on 1, 2 and 7 threads',
    run(subject) {
      const data = largeDataset(subject);
      const single = subject.fit(data, { threads: 1 });
      const scores = single.predictRaw(data, { threads: 1 });
      for (const threads of [2, 7]) {
        ensureSameModel(
          `Models of 1 and ${threads} threads`,
          subject.fit(data, { threads }),
          single,
        );
        ensureSame(`Scores on ${threads} threads`, single.predictRaw(data, { threads }), scores);
      }
    },
  },
  { name: 'neither changes nor keeps its input', run: leavesInputAlone },
  { name: 'stops on abort', run: stopsOnAbort },
  {
    name: 'keeps the event loop alive',
    async run(subject) {
      const stall = (await findStall(subject)) && (await findStall(subject));
      ensure(!stall, `A timer could not fire for ${stall?.toFixed()} ms of a fit.`);
    },
  },
  {
    name: 'keeps its best round when given validation data',
    tasks: SUPERVISED,
    run(subject) {
      const validation = subject.dataset(noisyProblem(100, 'validation'));
      const model = subject.fit(subject.dataset(noisyProblem(200)), { validation });
      ensureSeparates('With validation data', model, easyProblem(100, 'test'));
      const scores = model.predictRaw(validation);
      ensureSame('After loading', subject.reload(model).predictRaw(validation), scores);
      if (model.rounds === undefined) return;
      ensureSame('At its last round', model.atRound(model.rounds).predictRaw(validation), scores);
    },
  },
  { name: 'resumes and continues', needs: 'continuation', run: resumesAndContinues },
];
