/** AWS limits the length of policies and environments, but their tokens get values only at deployment. */
import { Aws, Reference, type Stack, Tokenization } from 'aws-cdk-lib';

const PSEUDO = {
  [Aws.PARTITION]: 'aws-us-gov',
  [Aws.REGION]: 'ap-southeast-1',
  [Aws.ACCOUNT_ID]: '123456789012',
};
/** A generated name is the stack's name, a logical id and a random suffix. */
const NAME_AFTER_STACK = 40;
/** What an ARN has before the resource's name. */
export const ARN_HEAD = 60;

/** The likely length of `text` once deployed. A token that is not known to be an ARN counts as a generated name plus `spare` characters. */
export function deployedLength(stack: Stack, text: string, spare = 0): number {
  const valueOf = (token: string): string => {
    const source = Tokenization.reverseCompleteString(token);
    const isArn = Reference.isReference(source) && source.displayName === 'Arn';
    return 'x'.repeat(stack.stackName.length + NAME_AFTER_STACK + (isArn ? ARN_HEAD : spare));
  };
  return Buffer.byteLength(
    text.replace(/\$\{Token\[[^\]]+\]\}/g, (token) => PSEUDO[token] ?? valueOf(token)),
  );
}
