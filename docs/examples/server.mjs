// Scores rows over HTTP, and goes on scoring while the next model trains. It listens on loopback
// only, and has no authentication. Usage: node server.mjs [PORT]
//   POST /train?target=COLUMN[&rounds=N]   CSV in; the new model serves once it is fitted
//   POST /predict                          a JSON array of rows in; their predictions out
//   GET  /status                           the progress of the running fit
import { createServer } from 'node:http';
import { backendInfo, CoppiceError, gbdt, parseDataset } from 'coppice';

const LARGEST_BODY = 64 * 1024 * 1024;

let model;
let progress = null;

class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function readBody(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > LARGEST_BODY) throw new Refusal(413, `The body is over ${LARGEST_BODY} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function train(request, query, signal) {
  if (progress) throw new Refusal(409, 'Another model is training.');
  progress = { stage: 'read' };
  try {
    const target = query.get('target') ?? undefined;
    const rounds = query.has('rounds') ? Number(query.get('rounds')) : undefined;
    const data = await parseDataset(await readBody(request), { target, signal });
    // One thread is left for the requests. Models are immutable, so the swap needs no lock.
    const threads = Math.max(backendInfo().threads - 1, 1);
    const onProgress = (report) => {
      progress = report;
    };
    model = await gbdt({ rounds }).fit(data, { threads, signal, onProgress });
    return { task: model.task, rounds: model.rounds };
  } finally {
    progress = null;
  }
}

async function predict(request) {
  const rows = JSON.parse(await readBody(request));
  if (!model) throw new Refusal(409, 'No model has been trained yet.');
  return { predictions: model.predict(rows, { threads: 1 }) };
}

const routes = new Map([
  ['POST /train', train],
  ['POST /predict', predict],
  ['GET /status', () => ({ progress })],
]);

async function answer(request, signal) {
  try {
    const url = new URL(request.url, 'http://localhost');
    const route = routes.get(`${request.method} ${url.pathname}`);
    if (!route) throw new Refusal(404, 'There is no such route.');
    return [200, await route(request, url.searchParams, signal)];
  } catch (error) {
    if (error instanceof Refusal) return [error.status, { error: error.message }];
    if (error instanceof CoppiceError) return [400, { error: error.message, code: error.code }];
    if (error instanceof SyntaxError) return [400, { error: 'The body is not JSON.' }];
    console.error(error);
    return [500, { error: 'The request failed.' }];
  }
}

const server = createServer(async (request, response) => {
  // A client that hangs up ends its fit.
  const hangUp = new AbortController();
  response.on('close', () => hangUp.abort());
  const [status, body] = await answer(request, hangUp.signal);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
});

server.listen(Number(process.argv[2] ?? 8080), '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`);
});
