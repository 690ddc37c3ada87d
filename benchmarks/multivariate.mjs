// Multivariate boosted trees on the hourly PJM loads, which stand in for the paper's meters.
// Usage: node benchmarks/multivariate.mjs [quantiles | reconciliation | harmonics | tenfold]...
import { columnValues, dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { multivariate, reconcileForecasts } from '@coppice/multioutput';
import { gbdt } from '@coppice/tree-learners';
import { readSet, repeatTable } from './support/data.mjs';
import { cpuTimed, printHead, printRow, short } from './support/report.mjs';

const table = await readSet('pjm_load.csv.gz', { calendar: false });
const { time, ...loads } = Object.fromEntries(
  table.schema.features.map(({ name }, column) => [name, columnValues(table.features, column)]),
);
const NAMES = Object.keys(loads);
const ZONES = NAMES.filter((name) => name !== 'total');
const SETTINGS = { rounds: 100, maxBins: 32, maxLeaves: 12, minLeafRows: 50 };
const ONE_THREAD = { threads: 1 };

const range = (count) => Array.from({ length: count }, (_, index) => index);
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const byName = (keys, cellsOf, prefix = '') =>
  Object.fromEntries(keys.map((key) => [prefix + key, cellsOf(key)]));
const rmseOf = (errors) => short(Math.sqrt(mean(errors.map((error) => error * error))), 4);

/** Every fifth hour of some years, unless the days around it have a gap. */
function originsIn(...years) {
  const isWhole = (now) =>
    now >= 48 && loads.total.subarray(now - 48, now + 25).every(Number.isFinite);
  const isIn = (now) => years.includes(new Date(time[now]).getUTCFullYear());
  return range(table.rowCount - 24).filter((now) => now % 5 === 0 && isIn(now) && isWhole(now));
}

const [PAST, FUTURE] = [originsIn(2015, 2016), originsIn(2017)];
const changes = (origins, hours, name = 'total') =>
  origins.map((now) => loads[name][now + hours] - loads[name][now]);

function calendar(origins) {
  const dates = origins.map((now) => new Date(time[now]));
  return {
    hour: dates.map((date) => date.getUTCHours()),
    weekday: dates.map((date) => date.getUTCDay()),
  };
}

function featuresOf(origins, name = 'total') {
  const lags = byName(range(24), (hour) => changes(origins, hour - 24, name), 'lag');
  return { ...calendar(origins), level: origins.map((now) => loads[name][now]), ...lags };
}

const curveData = (origins, horizons) =>
  dataset(featuresOf(origins), {
    target: byName(horizons, (hours) => changes(origins, hours), 'in'),
  });

/** Row-major predictions of one scalar booster for each of `jobs`. */
function fitEach(jobs) {
  const columns = jobs.map(({ hours, ...options }) =>
    gbdt({ ...SETTINGS, ...options })
      .fitSync(curveData(PAST, [hours]), ONE_THREAD)
      .predictRaw(featuresOf(FUTURE)),
  );
  return FUTURE.flatMap((_, row) => columns.map((column) => column[row]));
}

const truthOf = (horizons) =>
  FUTURE.flatMap((now) => horizons.map((hours) => loads.total[now + hours] - loads.total[now]));

/** A joint tree serves four horizons, so it has four times the leaves. */
function quantiles() {
  const horizons = [1, 6, 12, 24];
  const levels = range(11).map((step) => (5 + 9 * step) / 100);
  const truth = truthOf(horizons);
  const joint = (options) => () =>
    multivariate({ ...SETTINGS, maxLeaves: 48, quantiles: levels, ...options })
      .fitSync(curveData(PAST, horizons), ONE_THREAD)
      .unsorted.predictRaw(featuresOf(FUTURE));
  const contenders = {
    'A booster for each level and horizon': () =>
      fitEach(
        horizons.flatMap((hours) =>
          levels.map((quantileLevel) => ({ hours, loss: 'quantile', quantileLevel })),
        ),
      ),
    Smoothed: joint({ quantileLoss: 'smoothed', refit: false }),
    'Smoothed, refitted': joint({ quantileLoss: 'smoothed' }),
    'Linear-quadratic, refitted': joint({}),
  };
  printHead(['Before sorting', 'Pinball loss, MW', 'Crossings', 'CPU seconds']);
  for (const [name, fit] of Object.entries(contenders)) {
    const { result, seconds } = cpuTimed(() => Array.from(fit()));
    const losses = result.map((guess, at) => {
      const residual = truth[Math.floor(at / levels.length)] - guess;
      return (levels[at % levels.length] - (residual < 0)) * residual;
    });
    const crossings = result.filter(
      (guess, at) => at % levels.length > 0 && guess < result[at - 1],
    );
    const share = crossings.length / (truth.length * (levels.length - 1));
    printRow([name, short(mean(losses), 4), `${short(100 * share, 2)}%`, short(seconds, 2)]);
  }
}

/** Base forecasters learn on 2015, reconcilers on 2016, and all are measured on 2017. */
function reconciliation() {
  printHead(['Hours ahead', 'Base, RMSE in MW', 'Bottom-up', 'minT', 'Trees', 'CPU seconds']);
  const hierarchy = { total: ZONES };
  for (const hours of [1, 3, 12, 24]) {
    const early = originsIn(2015);
    const models = byName(NAMES, (name) =>
      gbdt(SETTINGS).fitSync(
        dataset(featuresOf(early, name), { target: changes(early, hours, name) }),
        ONE_THREAD,
      ),
    );
    const forecast = (origins) =>
      byName(NAMES, (name) =>
        models[name]
          .predict(featuresOf(origins, name))
          .map((change, row) => change + loads[name][origins[row]]),
      );
    const errorsOf = (origins, guesses) =>
      byName(NAMES, (name) =>
        origins.map((now, row) => guesses[name][row] - loads[name][now + hours]),
      );
    const tableOf = (origins) => {
      const earlier = origins.map((now) => now - hours);
      const [base, errors] = [forecast(origins), errorsOf(earlier, forecast(earlier))];
      const columns = {
        ...calendar(origins),
        ...byName(NAMES, (name) => base[name], 'base'),
        ...byName(NAMES, (name) => errors[name], 'error'),
      };
      return dataset(columns, {
        target: byName(NAMES, (name) => origins.map((now) => loads[name][now + hours])),
      });
    };
    const middle = originsIn(2016);
    const errors = Object.values(errorsOf(middle, forecast(middle)));
    const errorCovariance = errors.map((first) =>
      errors.map((second) => mean(first.map((error, row) => error * second[row]))),
    );
    const baseForecasts = byName(ZONES, (zone) => `base${zone}`);
    const learner = multivariate({ ...SETTINGS, earlyStopping: true, hierarchy, baseForecasts });
    const { result: model, seconds } = cpuTimed(() => learner.fitSync(tableOf(middle), ONE_THREAD));
    const base = forecast(FUTURE);
    const [plain, minT] = [base, reconcileForecasts(base, { hierarchy, errorCovariance })].map(
      (guesses) => rmseOf(Object.values(errorsOf(FUTURE, guesses)).flat()),
    );
    const [bottomUp, trees] = [model.atRound(1), model].map((it) =>
      short(evaluate(it, tableOf(FUTURE)).rmse, 4),
    );
    printRow([hours, plain, bottomUp, minT, trees, short(seconds, 2)]);
  }
}

const DAY = range(24).map((hour) => hour + 1);

function horizonCoded(origins) {
  const columns = Object.entries(featuresOf(origins)).map(([name, cells]) => [
    name,
    cells.flatMap((cell) => DAY.map(() => cell)),
  ]);
  const target = origins.flatMap((now) =>
    DAY.map((hours) => loads.total[now + hours] - loads.total[now]),
  );
  return dataset(
    { ...Object.fromEntries(columns), horizon: origins.flatMap(() => DAY) },
    { target },
  );
}

function harmonics() {
  const joint = (options) => () =>
    multivariate({ ...SETTINGS, ...options })
      .fitSync(curveData(PAST, DAY), ONE_THREAD)
      .predictRaw(featuresOf(FUTURE));
  const contenders = {
    'One booster, with the horizon as a column': () =>
      gbdt(SETTINGS).fitSync(horizonCoded(PAST), ONE_THREAD).predictRaw(horizonCoded(FUTURE)),
    'A booster for each horizon': () => fitEach(DAY.map((hours) => ({ hours }))),
    ...Object.fromEntries(
      [1, 2, 4, 8, 12].map((top) => [
        `Harmonics 0 to ${top}`,
        joint({ wavenumbers: range(top + 1) }),
      ]),
    ),
    'Smoothing 100': joint({ smoothing: 100 }),
  };
  printHead(['24 hours ahead', 'RMSE in MW', 'CPU seconds']);
  const truth = truthOf(DAY);
  for (const [name, fit] of Object.entries(contenders)) {
    const { result, seconds } = cpuTimed(fit);
    printRow([name, rmseOf(truth.map((value, at) => value - result[at])), short(seconds, 2)]);
  }
}

function tenfold() {
  const responses = {
    Harmonics: { wavenumbers: range(5) },
    Quantiles: { quantiles: [0.1, 0.5, 0.9] },
    Linear: { regressors: ['level', 'lag0'] },
  };
  printHead(['Response', 'Rows', 'CPU ms a round', 'Peak MB so far']);
  for (const data of [1, 10].map((times) => repeatTable(curveData(PAST, DAY), times))) {
    for (const [name, options] of Object.entries(responses)) {
      const { seconds } = cpuTimed(() =>
        multivariate({ ...SETTINGS, rounds: 10, ...options }).fitSync(data, ONE_THREAD),
      );
      printRow([
        name,
        data.rowCount,
        short(100 * seconds),
        Math.round(process.resourceUsage().maxRSS / 1024),
      ]);
    }
  }
}

const parts = { quantiles, reconciliation, harmonics, tenfold };
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts))
  parts[name]();
