import { isNamed } from '../../aws/retry/faults';
import { hasCode, messageOf } from '../../job/errors';
import type { TableHandle } from '../tables/describe-table';
import { type Definition, isUnimplemented } from './read';
import { type PartState, SETTINGS, SETTING_NAMES, labelOf, partsOf } from './settings';

const NOT_YET = ['ResourceInUseException', 'ContinuousBackupsUnavailableException', 'TableNotFoundException'];
/** A call that was sent again after its reply was lost, or a table that AWS does not yet see as ACTIVE everywhere. */
const OUT_OF_STEP = /already enabled|\b(ENABLING|CREATING)\b|Status must be ACTIVE/;

export interface SettingsProgress {
  /** Whether to look again, as some setting has neither come on nor failed. */
  pending: boolean;
  /** What this endpoint does not offer. */
  lacking: string[];
  failed: { label: string; reason: string }[];
  /** The labels of the failed settings that may still be asked for once more. */
  retry: string[];
}

/**
 * Reads a new table's settings once, and turns on those that are off. Safe to repeat.
 * AWS never retries a setting that has failed, so those labelled in `retry` are asked for once more.
 */
export async function applySettings(
  handle: TableHandle,
  { shape, settings }: Definition,
  retry: string[] = [],
): Promise<SettingsProgress> {
  const indexes = shape.GlobalSecondaryIndexes?.map(({ IndexName }) => IndexName) ?? [];
  const progress: SettingsProgress = { pending: false, lacking: [], failed: [], retry };
  for (const name of SETTING_NAMES.filter((name) => settings[name])) {
    const setting = SETTINGS[name];
    const read = (): Promise<PartState[]> => setting.read(handle, handle.address.name, indexes);
    try {
      const found = await read();
      for (const part of partsOf(settings, name)) {
        const label = labelOf(name, part);
        const among = (parts: PartState[]): Partial<PartState> =>
          parts.find((one) => labelOf(name, one.part) === label) ?? {};
        // A call that is sent again after its reply was lost is refused, in words that AWS does not document.
        const unlessUnderWay = async (error: unknown): Promise<void> => {
          const now = isNamed(error, 'ValidationException') ? among(await read()).state : undefined;
          if (now !== 'on' && now !== 'enabling') throw error;
        };
        const { state = 'off', reason = 'no reason was given' } = among(found);
        if (state === 'failed' && !retry.includes(label)) progress.failed.push({ label, reason });
        else if (state !== 'on') {
          progress.pending = true;
          if (state !== 'enabling')
            await setting.enable(handle, handle.address.name, part).catch(unlessUnderWay);
          progress.retry = progress.retry.filter((one) => one !== label);
        }
      }
    } catch (error) {
      if (isUnimplemented(error)) progress.lacking.push(setting.label);
      else if (isEarly(error)) progress.pending = true;
      else throw error;
    }
  }
  return progress;
}

/** Whether the call came too soon after the table's creation, or after an earlier call. */
function isEarly(error: unknown): boolean {
  return (
    isNamed(error, ...NOT_YET) ||
    hasCode(error, 'TableNotFound') ||
    (isNamed(error, 'ValidationException') && OUT_OF_STEP.test(messageOf(error)))
  );
}

export function describeFailures({ failed }: SettingsProgress): string {
  return failed.map(({ label, reason }) => `${label} (${reason})`).join(', ');
}
