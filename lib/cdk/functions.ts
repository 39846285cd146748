import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Duration, type RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function, Runtime } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, type RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { buildSync } from 'esbuild';
import { DEFAULT_WORKER_MB } from '../flow/processor';
import type { FunctionEnvironment } from '../job/deployment';
import { packageFile } from '../package-files';
import { BUNDLED, bundleOptions } from '../transform/module';
import { deployedLength } from './deployed-length';

/** Lambda holds 4 KB of environment, and the state machine's ARN is added later. */
const MAX_ENVIRONMENT_BYTES = 3900;

export interface FunctionSettings {
  environment: FunctionEnvironment;
  transforms: Record<string, string>;
  logs: { retention: RetentionDays; removalPolicy: RemovalPolicy };
}

/** Makes the service's functions. They share one prebuilt bundle, and each has its own role and log. */
export class Functions {
  private readonly code: Code;

  constructor(
    private readonly scope: Construct,
    private readonly settings: FunctionSettings,
  ) {
    this.checkRoomFor({});
    this.code = codeWith(scope, settings.transforms);
  }

  /** Refuses an environment that, with these variables as well, would not fit. */
  checkRoomFor(more: Record<string, string>): void {
    const text = JSON.stringify({ ...this.settings.environment, ...more });
    if (deployedLength(Stack.of(this.scope), text) > MAX_ENVIRONMENT_BYTES) {
      throw new Error(
        'The allow-lists are too long for a Lambda function\'s environment. Use patterns such as "app-*".',
      );
    }
  }

  /** `handler` is an export of lambdas/index.ts. */
  add(id: string, handler: string, seconds: number, memorySize = DEFAULT_WORKER_MB): Function {
    const scope = new Construct(this.scope, id);
    const logGroup = new LogGroup(scope, 'Logs', this.settings.logs);
    const role = new Role(scope, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    logGroup.grantWrite(role);
    return new Function(scope, 'Default', {
      description: `dynabulk: ${handler}`,
      code: this.code,
      handler: `index.${handler}`,
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      timeout: Duration.seconds(seconds),
      environment: this.settings.environment,
      memorySize,
      logGroup,
      role,
    });
  }
}

function codeWith(scope: Construct, transforms: Record<string, string>): Code {
  const prebuilt = packageFile('dist', 'functions');
  if (Object.keys(transforms).length === 0) return Code.fromAsset(prebuilt);

  const folder = mkdtempSync(join(tmpdir(), 'dynabulk-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  cpSync(prebuilt, folder, { recursive: true });
  for (const [name, file] of Object.entries(transforms)) {
    if (!/^[\w-]+$/.test(name))
      throw new Error(
        `${scope.node.path}: the transform name "${name}" may hold only letters, digits, "_" and "-".`,
      );
    writeFileSync(join(folder, name + BUNDLED), buildSync(bundleOptions(resolve(file))).outputFiles[0]!.text);
  }
  return Code.fromAsset(folder);
}
