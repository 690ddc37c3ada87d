// The page only draws: all reading and training happens in worker.js. Text from the user's file
// goes into the page through textContent and Option, which never read it as markup.
const worker = new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
const element = (id) => document.getElementById(id);
const PLOT = { left: 70, bottom: 270, width: 640, height: 240 };

let losses = [];
let frame = 0;

function drawCurve(rounds) {
  const highest = losses.reduce((most, loss) => Math.max(most, loss), 0) || 1;
  const points = losses.map((loss, index) => [
    PLOT.left + (PLOT.width * (index + 1)) / rounds,
    PLOT.bottom - (PLOT.height * loss) / highest,
  ]);
  element('curve').setAttribute('points', points.join(' '));
  element('highest').textContent = highest.toPrecision(3);
  element('last-round').textContent = `round ${rounds}`;
}

/** `activity` is `idle`, `reading` or `training`. */
function setState(activity, status) {
  element('status').textContent = status;
  element('file').disabled = activity !== 'idle';
  element('train').disabled = activity !== 'idle' || element('target').length === 0;
  element('stop').disabled = activity !== 'training';
}

const handlers = {
  columns({ names, rowCount }) {
    element('target').replaceChildren(...names.map((name) => new Option(name, name)));
    element('target').selectedIndex = names.length - 1;
    setState('idle', `Read ${rowCount} rows and ${names.length} columns.`);
  },
  progress({ rounds, metrics }) {
    const [[name, loss]] = Object.entries(metrics);
    losses.push(loss);
    element('metric').textContent = `${name}: ${loss.toPrecision(4)}`;
    // Rounds can come faster than frames.
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => drawCurve(rounds));
  },
  fitted({ bytes, task, predictions, backend }) {
    URL.revokeObjectURL(element('download').href);
    element('download').href = URL.createObjectURL(new Blob([bytes]));
    const item = (textContent) => Object.assign(document.createElement('li'), { textContent });
    element('predictions').replaceChildren(...predictions.map(String).map(item));
    element('result').hidden = false;
    setState('idle', `Fitted a model for ${task} on the back end "${backend}".`);
  },
  failed: ({ message }) => setState('idle', message),
};

worker.onmessage = ({ data }) => handlers[data.type](data);
worker.onerror = () => setState('idle', 'The worker did not start.');

element('file').onchange = () => {
  const [file] = element('file').files;
  element('target').replaceChildren();
  setState(file ? 'reading' : 'idle', file ? 'Reading…' : 'Choose a file.');
  if (file) worker.postMessage({ type: 'inspect', file });
};

document.querySelector('form').onsubmit = (event) => {
  event.preventDefault();
  losses = [];
  element('result').hidden = true;
  setState('training', 'Training…');
  worker.postMessage({
    type: 'train',
    file: element('file').files[0],
    target: element('target').value,
    rounds: element('rounds').valueAsNumber,
  });
};

element('stop').onclick = () => worker.postMessage({ type: 'stop' });
