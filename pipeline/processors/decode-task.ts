import { type DecodedBatch, type DecodeRequest, decodeBatch } from '../decode/decode.ts';

/** The script engine is loaded only for a dataset that has pipelines. */
export async function decode(task: DecodeRequest): Promise<DecodedBatch> {
  const rewrite = task.pipelines && (await import('./rewrite.ts')).compileRewrite(task.pipelines, task.now);
  return decodeBatch(task, rewrite);
}
