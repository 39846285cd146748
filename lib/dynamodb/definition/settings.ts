/** The settings that are turned on after a table is created: how to read each, and how to turn it on. */
import {
  type ApproximateCreationDateTimePrecision,
  type ContributorInsightsMode,
  DescribeContinuousBackupsCommand,
  DescribeContributorInsightsCommand,
  DescribeKinesisStreamingDestinationCommand,
  DescribeTimeToLiveCommand,
  EnableKinesisStreamingDestinationCommand,
  UpdateContinuousBackupsCommand,
  UpdateContributorInsightsCommand,
  UpdateTimeToLiveCommand,
} from '@aws-sdk/client-dynamodb';
import { type TableHandle, callTable } from '../tables/describe-table';
import { readSetting } from './read-setting';

/** What CreateTable cannot set. A setting that is off is absent. */
export interface Settings {
  timeToLive?: { attribute?: string };
  pointInTimeRecovery?: { days?: number };
  kinesis?: { streamArn?: string; precision?: ApproximateCreationDateTimePrecision }[];
  contributorInsights?: { index?: string; mode?: ContributorInsightsMode }[];
}

export type SettingName = keyof Settings;

/** What one call turns on: a setting of the table, of one of its indexes, or one Kinesis destination. */
export type SettingPart = NonNullable<Settings['timeToLive'] & Settings['pointInTimeRecovery']> &
  NonNullable<Settings['kinesis']>[0] &
  NonNullable<Settings['contributorInsights']>[0];

export interface PartState {
  part: SettingPart;
  state: 'on' | 'enabling' | 'failed' | 'off';
  /** Why it failed, in AWS's words. */
  reason?: string;
}

interface Setting {
  label: string;
  /** Whether `Settings` holds a list of parts, rather than one. */
  many?: boolean;
  read(table: TableHandle, TableName: string, indexes: (string | undefined)[]): Promise<PartState[]>;
  /** Success means only that AWS will try. */
  enable(table: TableHandle, TableName: string, part: SettingPart): Promise<unknown>;
}

const STATES: Record<string, PartState['state']> = {
  ENABLED: 'on',
  ACTIVE: 'on',
  ENABLING: 'enabling',
  UPDATING: 'enabling',
  ENABLE_FAILED: 'failed',
  FAILED: 'failed',
};
const stateOf = (status = ''): PartState['state'] => STATES[status] ?? 'off';

export const SETTINGS: Record<SettingName, Setting> = {
  timeToLive: {
    label: 'time to live',
    async read(table, TableName) {
      const { TimeToLiveDescription: found } = await readSetting(table, (options) =>
        table.client.send(new DescribeTimeToLiveCommand({ TableName }), options),
      );
      return [{ part: { attribute: found?.AttributeName }, state: stateOf(found?.TimeToLiveStatus) }];
    },
    enable(table, TableName, { attribute }) {
      const input = { TableName, TimeToLiveSpecification: { Enabled: true, AttributeName: attribute } };
      return callTable(table, (options) => table.client.send(new UpdateTimeToLiveCommand(input), options));
    },
  },

  pointInTimeRecovery: {
    label: 'point-in-time recovery',
    async read(table, TableName) {
      const reply = await readSetting(table, (options) =>
        table.client.send(new DescribeContinuousBackupsCommand({ TableName }), options),
      );
      const found = reply.ContinuousBackupsDescription?.PointInTimeRecoveryDescription;
      return [
        { part: { days: found?.RecoveryPeriodInDays }, state: stateOf(found?.PointInTimeRecoveryStatus) },
      ];
    },
    enable(table, TableName, { days }) {
      const input = {
        TableName,
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true, RecoveryPeriodInDays: days },
      };
      return callTable(table, (options) =>
        table.client.send(new UpdateContinuousBackupsCommand(input), options),
      );
    },
  },

  kinesis: {
    label: 'the Kinesis destination',
    many: true,
    async read(table, TableName) {
      const { KinesisDataStreamDestinations: found = [] } = await readSetting(table, (options) =>
        table.client.send(new DescribeKinesisStreamingDestinationCommand({ TableName }), options),
      );
      return found.map((one) => ({
        part: { streamArn: one.StreamArn, precision: one.ApproximateCreationDateTimePrecision },
        state: stateOf(one.DestinationStatus),
        reason: one.DestinationStatusDescription,
      }));
    },
    enable(table, TableName, { streamArn, precision }) {
      const input = {
        TableName,
        StreamArn: streamArn,
        EnableKinesisStreamingConfiguration: precision && { ApproximateCreationDateTimePrecision: precision },
      };
      return callTable(table, (options) =>
        table.client.send(new EnableKinesisStreamingDestinationCommand(input), options),
      );
    },
  },

  contributorInsights: {
    label: 'Contributor Insights',
    many: true,
    async read(table, TableName, indexes) {
      const found: PartState[] = [];
      for (const index of [undefined, ...indexes]) {
        const reply = await readSetting(table, (options) =>
          table.client.send(new DescribeContributorInsightsCommand({ TableName, IndexName: index }), options),
        );
        found.push({
          part: { index, mode: reply.ContributorInsightsMode },
          state: stateOf(reply.ContributorInsightsStatus),
          reason: reply.FailureException?.ExceptionDescription ?? reply.FailureException?.ExceptionName,
        });
      }
      return found;
    },
    enable(table, TableName, { index, mode }) {
      const input = {
        TableName,
        IndexName: index,
        ContributorInsightsAction: 'ENABLE',
        ContributorInsightsMode: mode,
      } as const;
      return callTable(table, (options) =>
        table.client.send(new UpdateContributorInsightsCommand(input), options),
      );
    },
  },
};

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

export function partsOf(settings: Settings, name: SettingName): SettingPart[] {
  return [settings[name] ?? []].flat();
}

/** Names a part in messages, and tells it from the setting's other parts. */
export function labelOf(name: SettingName, { index, streamArn }: SettingPart): string {
  return [SETTINGS[name].label, index && `on index "${index}"`, streamArn].filter(Boolean).join(' ');
}
