/** The SDK takes any reply with the status 200 for a success, even an empty one from a broken gateway. */
import type { S3Client } from '@aws-sdk/client-s3';

/** A real reply to the command has at least one of these fields. */
const EVIDENCE: Record<string, string[]> = {
  HeadObjectCommand: ['ETag', 'LastModified'],
  GetObjectCommand: ['ETag', 'LastModified'],
  ListObjectsV2Command: ['Name', 'IsTruncated', 'Contents'],
  PutObjectCommand: ['ETag'],
  CreateMultipartUploadCommand: ['UploadId'],
  UploadPartCommand: ['ETag'],
  CompleteMultipartUploadCommand: ['ETag', 'Key', 'Location'],
  CopyObjectCommand: ['CopyObjectResult'],
  DeleteObjectsCommand: ['Deleted', 'Errors'],
};

/** Makes the client send a request again, as after a lost reply, if its reply says nothing. */
export function retryEmptyReplies(client: S3Client): void {
  client.middlewareStack.addRelativeTo(
    <Call, Result extends { output: object }>(
      next: (call: Call) => Promise<Result>,
      { commandName = '' }: { commandName?: string },
    ) =>
      async (call: Call): Promise<Result> => {
        const result = await next(call);
        const output = result.output as Record<string, unknown>;
        const fields = EVIDENCE[commandName];
        if (!fields || fields.some((field) => output[field] !== undefined)) return result;
        // A download that is never read would hold its socket.
        (output.Body as { destroy?: () => void } | undefined)?.destroy?.();
        const error = new SyntaxError(`the reply to ${commandName.replace(/Command$/, '')} is empty`);
        throw Object.assign(error, { $retryable: {} });
      },
    { relation: 'after', toMiddleware: 'retryMiddleware' },
  );
}
