import { POLL_MS, pause } from './api';
import { element, fill, onSubmit, part } from './dom';
import { arrangeForm, control } from './form';
import { refreshJobs, showOlder, tableChanges } from './job-list';
import { findMatches } from './matches';
import { OPERATIONS } from './operations';
import { submit, voidReview } from './review';
import { describeTable, loadTables } from './tables';

async function refreshTables(): Promise<void> {
  await loadTables();
  await findMatches({ again: true });
}

async function poll(): Promise<never> {
  for (;;) {
    if (!document.hidden) await refreshJobs();
    await pause(POLL_MS);
  }
}

const form = part('#form');
fill(control('operation'), ...Object.keys(OPERATIONS).map((name) => element('option', {}, name)));
fill(part('#empty code'), `dynabulk count TABLE --api ${location.origin}`);
arrangeForm();

form.addEventListener('input', ({ target }) => {
  if (target === control('table')) describeTable();
  arrangeForm();
  voidReview();
  void findMatches();
});
form.addEventListener(
  'invalid',
  ({ target }) => (target as Element).closest('details')?.setAttribute('open', ''),
  true,
);
onSubmit(form, submit);
part('#older').addEventListener('click', () => void showOlder());
tableChanges.addEventListener('change', () => void refreshTables());
// By the second click of a double click, the button may be ready again, or have turned from Cancel into Resume.
document.addEventListener(
  'click',
  (event) => {
    if (event.detail > 1 && event.target instanceof HTMLButtonElement) event.preventDefault();
  },
  true,
);

void refreshTables();
void poll();
