import { type DecodedBatch, type DecodeTask, decodeBatch } from '../decode/decode-task.ts';

/** The script engine is loaded only for a dataset that has pipelines. */
export async function decode(task: DecodeTask): Promise<DecodedBatch> {
  const rewrite = task.pipelines && (await import('./rewrite.ts')).compileRewrite(task.pipelines, task.now);
  return decodeBatch(task, rewrite);
}
