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
import { type TableHandle, callTable } from '../describe-table';

/** What CreateTable cannot set. A setting that is off is absent. */
export interface Settings {
  timeToLive?: { attribute?: string };
  pointInTimeRecovery?: { days?: number };
  kinesis?: { streamArn?: string; precision?: ApproximateCreationDateTimePrecision }[];
  contributorInsights?: { index?: string; mode?: ContributorInsightsMode }[];
}

export type SettingName = keyof Settings;

interface Setting<Value> {
  label: string;
  read(table: TableHandle, TableName: string, indexes: (string | undefined)[]): Promise<Value | undefined>;
  /** Turns on what is wanted and is not on yet. */
  write(table: TableHandle, TableName: string, wanted: Value, current?: Value): Promise<unknown>;
}

const isOn = (status?: string): boolean => /^(ENABL|ACTIVE|UPDATING)/.test(status ?? '');

export const SETTINGS: { [Name in SettingName]-?: Setting<NonNullable<Settings[Name]>> } = {
  timeToLive: {
    label: 'time to live',
    async read(table, TableName) {
      const { TimeToLiveDescription: found } = await callTable(table, (options) =>
        table.client.send(new DescribeTimeToLiveCommand({ TableName }), options),
      );
      return isOn(found?.TimeToLiveStatus) ? { attribute: found?.AttributeName } : undefined;
    },
    async write(table, TableName, { attribute }, current) {
      const input = { TableName, TimeToLiveSpecification: { Enabled: true, AttributeName: attribute } };
      if (!current)
        await callTable(table, (options) => table.client.send(new UpdateTimeToLiveCommand(input), options));
    },
  },

  pointInTimeRecovery: {
    label: 'point-in-time recovery',
    async read(table, TableName) {
      const reply = await callTable(table, (options) =>
        table.client.send(new DescribeContinuousBackupsCommand({ TableName }), options),
      );
      const found = reply.ContinuousBackupsDescription?.PointInTimeRecoveryDescription;
      return isOn(found?.PointInTimeRecoveryStatus) ? { days: found?.RecoveryPeriodInDays } : undefined;
    },
    async write(table, TableName, { days }, current) {
      const input = {
        TableName,
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true, RecoveryPeriodInDays: days },
      };
      if (!current)
        await callTable(table, (options) =>
          table.client.send(new UpdateContinuousBackupsCommand(input), options),
        );
    },
  },

  kinesis: {
    label: 'the Kinesis destination',
    async read(table, TableName) {
      const reply = await callTable(table, (options) =>
        table.client.send(new DescribeKinesisStreamingDestinationCommand({ TableName }), options),
      );
      const found = reply.KinesisDataStreamDestinations?.filter(({ DestinationStatus }) =>
        isOn(DestinationStatus),
      );
      return found?.length
        ? found.map((one) => ({
            streamArn: one.StreamArn,
            precision: one.ApproximateCreationDateTimePrecision,
          }))
        : undefined;
    },
    async write(table, TableName, wanted, current = []) {
      for (const { streamArn, precision } of wanted) {
        if (current.some((one) => one.streamArn === streamArn)) continue;
        const input = {
          TableName,
          StreamArn: streamArn,
          EnableKinesisStreamingConfiguration: precision && {
            ApproximateCreationDateTimePrecision: precision,
          },
        };
        await callTable(table, (options) =>
          table.client.send(new EnableKinesisStreamingDestinationCommand(input), options),
        );
      }
    },
  },

  contributorInsights: {
    label: 'Contributor Insights',
    async read(table, TableName, indexes) {
      const found = [];
      for (const index of [undefined, ...indexes]) {
        const reply = await callTable(table, (options) =>
          table.client.send(new DescribeContributorInsightsCommand({ TableName, IndexName: index }), options),
        );
        if (isOn(reply.ContributorInsightsStatus)) found.push({ index, mode: reply.ContributorInsightsMode });
      }
      return found.length > 0 ? found : undefined;
    },
    async write(table, TableName, wanted, current = []) {
      for (const { index, mode } of wanted) {
        if (current.some((one) => one.index === index)) continue;
        const input = {
          TableName,
          IndexName: index,
          ContributorInsightsAction: 'ENABLE',
          ContributorInsightsMode: mode,
        } as const;
        await callTable(table, (options) =>
          table.client.send(new UpdateContributorInsightsCommand(input), options),
        );
      }
    },
  },
};

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

export function settingOf(name: SettingName): Setting<unknown> {
  return SETTINGS[name];
}
