/** Fits statements into IAM's limits. The CDK moves whole statements, but never divides one that is too long. */
import { Stack } from 'aws-cdk-lib';
import { type Effect, type IRole, ManagedPolicy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { ARN_HEAD, deployedLength } from './deployed-length';

export interface Statement {
  actions: string[];
  resources: string[];
  effect?: Effect;
  conditions?: Record<string, unknown>;
}

/** A managed policy holds 6,144 characters, and a role's inline policies 10,240 together. */
const POLICY_LENGTH = 6000;
/** A role takes ten. The other two are for key grants and your own. */
const MAX_MANAGED_POLICIES = 8;
/** About what a statement's JSON takes besides its fields. */
const STATEMENT_FRAME = 30;

/** The first policy's worth goes inline, and the rest into managed policies. */
export function attachStatements(role: IRole, statements: Statement[]): void {
  const [inline, ...managed] = pack(Stack.of(role), statements).map((policy) =>
    policy.map((statement) => new PolicyStatement(statement)),
  );
  if (managed.length > MAX_MANAGED_POLICIES)
    throw new Error(
      'The allow-lists are too long for the policies of an IAM role. Use patterns such as "app-*".',
    );
  for (const statement of inline!) role.addToPrincipalPolicy(statement);
  // Under the role, so that a function that waits for its role waits for these too.
  managed.forEach((part, i) => new ManagedPolicy(role, `Reach${i + 1}`, { statements: part, roles: [role] }));
}

/** Fills one policy after another, and divides a statement's resources where a policy is full. */
function pack(stack: Stack, statements: Statement[]): Statement[][] {
  const policies: Statement[][] = [[]];
  let room = POLICY_LENGTH;
  for (const { resources, ...rest } of statements) {
    const frame = JSON.stringify(rest).length + STATEMENT_FRAME;
    let part: Statement | undefined;
    for (const resource of resources) {
      const length = deployedLength(stack, `"${resource}",`, ARN_HEAD);
      if (length + (part ? 0 : frame) > room) {
        policies.push([]);
        room = POLICY_LENGTH;
        part = undefined;
      }
      if (!part) {
        part = { ...rest, resources: [] };
        policies.at(-1)!.push(part);
        room -= frame;
      }
      part.resources.push(resource);
      room -= length;
    }
  }
  return policies;
}
