/** The last step before anything is changed: what is at stake, and where, and the table's name to type. */
import { messageOf } from '../lib/job/errors';
import type { Preview } from '../lib/job/job';
import { describePlace } from '../lib/job/describe-place';
import { itemCountText } from '../lib/words/stakes';
import { type Child, element, fill, fromTemplate, onSubmit, part, terms, warningLines } from './dom';

export interface Question {
  table: string;
  rows: [string, Child][];
  warnings?: string[];
  label: string;
  act: () => Promise<void>;
}

export function placeRows({ tables }: Pick<Preview, 'tables'>): [string, Child][] {
  return tables.map((table, index) => [
    index === 0 ? 'Table' : 'Target',
    element(
      'span',
      {},
      element('b', {}, table.name),
      `, ${itemCountText(table)}`,
      element('br'),
      describePlace(table),
      table.replicas && `, with replicas in ${table.replicas.join(', ')}`,
    ),
  ]);
}

export function confirmation(
  { table, rows, warnings, label, act }: Question,
  dismiss: () => void,
): HTMLElement {
  const form = fromTemplate('confirmation');
  const input = part<HTMLInputElement>('input', form);
  const button = part('.danger', form);
  const error = part('.error', form);
  let acting = false;
  const ready = (): boolean => !acting && input.value.trim() === table;
  const show = (): void => void (button.ariaDisabled = String(!ready()));
  fill(part('.stakes', form), element('dl', {}, ...terms(rows)), ...warningLines(warnings));
  fill(part('.name', form), table);
  fill(button, label);
  show();
  input.addEventListener('input', show);
  part('.dismiss', form).addEventListener('click', dismiss);
  onSubmit(form, async () => {
    if (acting) return;
    if (!ready()) return fill(error, `Type the name "${table}" first.`);
    acting = true;
    show();
    fill(error);
    await act().catch((problem) => fill(error, messageOf(problem)));
    acting = false;
    show();
  });
  return form;
}

/** The dialog lies outside the list of jobs, so no poll touches it. */
export function ask(title: string, explanation: string, question: Question): void {
  const dialog = part<HTMLDialogElement>('dialog');
  const form = confirmation({ ...question, act: () => question.act().then(close) }, close);
  function close(): void {
    if (form.isConnected) dialog.close();
  }
  fill(part('h2', dialog), title);
  fill(part('p', dialog), explanation);
  part('.confirmation', dialog).replaceChildren(form);
  dialog.showModal();
}
