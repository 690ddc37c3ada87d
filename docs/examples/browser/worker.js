import { backendInfo, gbdt, locateError, parseDataset, save } from 'coppice';

let training;

const handlers = {
  async inspect({ file }) {
    const { schema, rowCount } = await parseDataset(file);
    postMessage({ type: 'columns', names: schema.features.map(({ name }) => name), rowCount });
  },

  async train({ file, target, rounds }) {
    training = new AbortController();
    const { signal } = training;
    const data = await parseDataset(file, { target, signal });
    const onProgress = (progress) => postMessage({ type: 'progress', ...progress });
    // Unlike fitSync, fit lets this worker's event loop turn, so the message to stop gets through.
    const model = await gbdt({ rounds, trainingHistory: true })
      .fit(data, { signal, onProgress })
      .catch((error) => Promise.reject(locateError(error, data.source)));
    postMessage({
      type: 'fitted',
      bytes: save(model),
      task: model.task,
      predictions: model.predict(data).slice(0, 5),
      backend: backendInfo().name,
    });
  },

  stop: () => training?.abort(),
};

self.onmessage = async ({ data }) => {
  try {
    await handlers[data.type](data);
  } catch (error) {
    postMessage({ type: 'failed', message: error.message });
  }
};
