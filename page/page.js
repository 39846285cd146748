// Everything from the server is set with textContent, so that names and messages stay text.
const POLL_MS = 1000;
const CHART_POINTS = 120;

const cards = new Map();
let pages = 1;

const number = (value) => Math.round(value).toLocaleString('en');
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** Leaves unchanged text alone, so that a selection survives and screen readers stay quiet. */
function setText(node, text = '') {
  if (node.textContent !== text) node.textContent = text;
}

async function call(path, method = 'GET') {
  const response = await fetch(path, { method });
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

function newCard(job) {
  const node = document.querySelector('#job').content.firstElementChild.cloneNode(true);
  const card = { node, job, history: [], part: (selector) => node.querySelector(selector) };
  card.part('details').open = job.status === 'running';
  card.part('.action').addEventListener('click', async () => {
    try {
      card.refusal = undefined;
      card.job = await call(`/jobs/${job.id}/${card.job.status === 'running' ? 'cancel' : 'resume'}`, 'POST');
    } catch (error) {
      card.refusal = error.message;
    }
    show(card);
  });
  return card;
}

function show({ job, node, part, refusal }) {
  const { request, counts, capacity, status } = job;
  const name = (table) => table?.name ?? table;
  const onward = name(request.target) ?? request.file;
  node.dataset.status = status;
  setText(
    part('h2'),
    [
      request.operation,
      name(request.table) ?? request.job,
      onward && (request.operation === 'import' ? '←' : '→'),
      onward,
      request.dryRun && '(dry run)',
    ]
      .filter(Boolean)
      .join(' '),
  );
  setText(part('.status'), job.phase ? `${status}: ${job.phase}` : status);
  part('progress').value = job.progress ?? job.segments.done / (job.segments.total || 1);

  const figures = Object.entries(counts)
    .filter(([label, count]) => count > 0 || label === 'scanned')
    .map(([label, count]) => `${number(count)} ${label}`);
  const left =
    job.etaSeconds < 120
      ? `${job.etaSeconds} s left`
      : job.etaSeconds && `${number(job.etaSeconds / 60)} min left`;
  setText(
    part('.counts'),
    [...figures, `${number(job.itemsPerSecond)} a second`, left, `$${job.costUsd.toFixed(4)}`]
      .filter(Boolean)
      .join(' · '),
  );
  setText(
    part('.error'),
    [job.error && `${job.error.code}: ${job.error.message}`, refusal].filter(Boolean).join(' '),
  );
  setText(part('pre'), JSON.stringify({ request, warnings: job.warnings, result: job.result }, null, 2));

  const facts = {
    Job: job.id,
    Started: `${new Date(job.createdAt).toLocaleString()} by ${job.startedBy}`,
    Capacity: `${number(capacity.readUnits)} read units, ${number(capacity.writeUnits)} write units, ${number(capacity.throttled)} throttled`,
  };
  Object.entries(facts)
    .flat()
    .forEach((text, index) =>
      setText(part('dl').children[index] ?? part('dl').appendChild(element(index % 2 ? 'dd' : 'dt')), text),
    );

  setText(part('.action'), status === 'running' ? 'Cancel' : 'Resume');
  part('.action').hidden = status === 'succeeded';
  part('a').hidden = !job.consoleUrl?.startsWith('https://');
  if (!part('a').hidden) part('a').href = job.consoleUrl;
}

/** The chart covers the time that this page has been watching the job. */
function chart({ job, history, part }) {
  if (job.status === 'running') {
    const [now, last] = [Date.now(), history.at(-1)];
    const throttles = last ? (1000 * (job.capacity.throttled - last.throttled)) / (now - last.at) : 0;
    history.push({ at: now, throttled: job.capacity.throttled, rate: job.itemsPerSecond, throttles });
    history.splice(0, history.length - CHART_POINTS);
  }
  const top = Math.max(1, ...history.flatMap(({ rate, throttles }) => [rate, throttles]));
  for (const line of ['rate', 'throttles']) {
    const points = history.map(
      (point, index) =>
        `${(600 * index) / Math.max(1, history.length - 1)},${100 - (100 * point[line]) / top}`,
    );
    part(`polyline.${line}`).setAttribute('points', points.join(' '));
  }
  const scale =
    history.length > 1
      ? `0 to ${number(top)} a second, over ${number((history.at(-1).at - history[0].at) / 1000)} s`
      : 'Drawn while this page watches the job run.';
  part('svg').toggleAttribute('hidden', history.length < 2);
  part('svg').ariaLabel = scale;
  setText(part('.scale'), scale);
}

async function showSegments(card) {
  const { id, status, segments: summary } = card.job;
  const state = `${status} ${summary.done}`;
  if (!card.part('details').open || (status !== 'running' && card.segmentsShown === state)) return;
  const { segments } = await call(`/jobs/${id}/segments`);
  const map = card.part('.segments');
  map.style.setProperty('--cell', segments.length > 256 ? '6px' : '18px');
  map.ariaLabel = `${summary.done} of ${summary.total} segments done`;
  map.replaceChildren(
    ...segments.map(({ segment, status, scanned }) =>
      element('i', { className: status, title: `Segment ${segment}: ${status}, ${number(scanned)} scanned` }),
    ),
  );
  card.segmentsShown = state;
}

async function refresh() {
  const jobs = [];
  let next;
  for (let page = 0; page < pages && (page === 0 || next); page++) {
    const answer = await call(next ? `/jobs?next=${encodeURIComponent(next)}` : '/jobs');
    jobs.push(...answer.jobs);
    next = answer.next;
  }
  const list = document.querySelector('#jobs');
  for (const [index, job] of jobs.entries()) {
    const card = Object.assign(cards.get(job.id) ?? newCard(job), { job });
    cards.set(job.id, card);
    // Moving a card that is already in place would take the keyboard's focus from it.
    if (list.children[index] !== card.node) list.insertBefore(card.node, list.children[index]);
    show(card);
    chart(card);
  }
  while (list.children.length > jobs.length) list.lastChild.remove();
  document.querySelector('#empty').hidden = jobs.length > 0;
  document.querySelector('#older').hidden = !next;
  await Promise.all(jobs.map(({ id }) => showSegments(cards.get(id))));
}

setText(document.querySelector('#empty code'), `dynabulk count TABLE --api ${location.origin}`);
document.querySelector('#older').addEventListener('click', () => pages++);
for (;;) {
  const problem = await refresh().catch((error) => `Cannot load the jobs: ${error.message}`);
  setText(document.querySelector('#notice'), problem);
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
