// Tells the species of a penguin from its island, sex and measurements.
// The Palmer penguins were measured by Kristen Gorman at Palmer Station, Antarctica (CC0).
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { dataset, evaluate, gbdt, load, save } from 'coppice';

const vegaDatasets = dirname(createRequire(import.meta.url).resolve('vega-datasets'));
const penguins = JSON.parse(readFileSync(join(vegaDatasets, '../data/penguins.json'), 'utf8'));

// The table is sorted by species, so every fourth row makes a fair test set.
const trainRows = penguins.filter((_, index) => index % 4 !== 0);
const testRows = penguins.filter((_, index) => index % 4 === 0);

// Text columns and missing values need no preparation.
const fitted = await gbdt().fit(dataset(trainRows, { target: 'Species' }));
const bytes = save(fitted);
console.log(`Fitted on ${trainRows.length} penguins; the saved model has ${bytes.length} bytes.`);

const model = load(bytes);
console.log(`\nOn ${testRows.length} other penguins:`);
const metrics = evaluate(model, dataset(testRows, { target: 'Species' }));
for (const [name, value] of Object.entries(metrics)) {
  console.log(`  ${name.padEnd(9)} ${value.toFixed(4)}`);
}

console.log('\nA few of them:');
for (const penguin of testRows.filter((_, index) => index % 20 === 0)) {
  const species = model.predictOne(penguin);
  const probability = Math.max(...model.predictProba([penguin]));
  console.log(
    `  ${penguin['Body Mass (g)']} g, from ${penguin.Island}: ${species} with probability ` +
      `${probability.toFixed(3)} (it is ${penguin.Species})`,
  );
}
