// Forecasts the next 24 hours of electric load with intervals, and zone loads that add up.
// The file has a row for each hour: its time, the megawatts of eight zones, and their total.
// Usage: node docs/examples/load-forecast.mjs pjm_load.csv.gz
import { columnValues, dataset, evaluate, multivariate, readDataset } from 'coppice';

const table = await readDataset(process.argv[2], { calendar: false });
const { time, ...loads } = Object.fromEntries(
  table.schema.features.map(({ name }, column) => [name, columnValues(table.features, column)]),
);
const zones = Object.keys(loads).filter((name) => name !== 'total');
const range = (count) => Array.from({ length: count }, (_, index) => index);
const columnsOf = (keys, nameOf, cellOf) =>
  Object.fromEntries(keys.map((key) => [nameOf(key), cellOf(key)]));

// Every fifth hour is an origin: a moment at which a forecast is made. The last year is the test.
const WEEK = 168;
const origins = range(table.rowCount - 24).filter(
  (now) => now >= WEEK && now % 5 === 0 && loads.total[now] > 0,
);
const isPast = (now) => time[now + 24] < Date.UTC(2017, 0, 1);
const [past, future] = [origins.filter(isPast), origins.filter((now) => !isPast(now))];

function calendar(now) {
  const date = new Date(time[now]);
  return { hour: date.getUTCHours(), weekday: date.getUTCDay(), month: date.getUTCMonth() };
}

// Loads are counted from that at the origin, since trees cannot follow a level that they never saw.
function dayAhead(now) {
  const change = (hours) => loads.total[now + hours] - loads.total[now];
  return {
    ...calendar(now),
    level: loads.total[now],
    ...columnsOf(
      range(24),
      (hour) => `yesterday${hour}`,
      (hour) => change(hour - 24),
    ),
    ...columnsOf(
      range(24),
      (hour) => `in${hour + 1}h`,
      (hour) => change(hour + 1),
    ),
  };
}

const targets = range(24).map((hour) => `in${hour + 1}h`);
const settings = { rounds: 60, maxBins: 32, maxLeaves: 12 };
const spread = await multivariate({
  ...settings,
  quantiles: [0.1, 0.5, 0.9],
  minLeafRows: 100,
}).fit(dataset(past.map(dayAhead), { targets }));
const { coverage, mae } = evaluate(spread, dataset(future.map(dayAhead), { targets }));
console.log(`In 2017 the 80% intervals held ${(100 * coverage).toFixed(1)}% of the loads.`);
console.log(`The median missed by ${mae.toFixed(0)} MW on average.`);

const latest = future.at(-1);
const changes = spread.predictOne(dayAhead(latest));
const megawatts = (change) => Math.round(loads.total[latest] + change);
console.table(
  columnsOf(
    range(24),
    (hour) => targets[hour],
    (hour) => {
      const [low, median, high] = changes.slice(3 * hour, 3 * hour + 3).map(megawatts);
      return { low, median, high, actual: loads.total[latest + hour + 1] };
    },
  ),
);

// Each zone's base forecast for this hour tomorrow is its load now. The trees correct all together.
function tomorrow(now) {
  return {
    ...calendar(now),
    ...columnsOf(
      zones,
      (zone) => `${zone} now`,
      (zone) => loads[zone][now],
    ),
    ...columnsOf(
      zones,
      (zone) => `${zone} error`,
      (zone) => loads[zone][now - 24] - loads[zone][now],
    ),
    ...columnsOf(
      Object.keys(loads),
      (name) => name,
      (name) => loads[name][now + 24],
    ),
  };
}

const series = { targets: Object.keys(loads) };
const coherent = await multivariate({
  ...settings,
  hierarchy: { total: zones },
  baseForecasts: columnsOf(
    zones,
    (zone) => zone,
    (zone) => `${zone} now`,
  ),
}).fit(dataset(past.map(tomorrow), series));
const [before, after] = [coherent.atRound(1), coherent].map(
  (model) => evaluate(model, dataset(future.map(tomorrow), series)).rmse,
);
console.log(
  `The zones' RMSE a day ahead fell from ${before.toFixed(0)} to ${after.toFixed(0)} MW.`,
);

const forecast = coherent.predictOne(tomorrow(latest));
const total = forecast.pop();
const sum = forecast.reduce((first, second) => first + second);
console.log(`The zones add up to ${sum.toFixed(3)} MW, and the total is ${total.toFixed(3)} MW.`);
