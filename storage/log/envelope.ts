import { crc32 } from 'node:zlib';
import { internalError, isError, type WeirError } from '../../values/errors.ts';
import { damagedFile } from '../stores/errors.ts';

/** The version of everything in a store: log entries, checkpoints and segments. */
export const FORMAT_VERSION = 2;

function newerFormat(path: string, format: number): WeirError {
  return internalError(
    'newer-format',
    `${path} has storage format ${format}, and this Weir reads up to ${FORMAT_VERSION}. Upgrade Weir.`,
  );
}

/** Call before writing to any of several logs. Other errors are left to whoever uses the log that has them. */
export async function refuseNewerFormat(logs: readonly { snapshot(): Promise<unknown> }[]): Promise<void> {
  for (const log of logs) {
    await log.snapshot().catch((error) => {
      if (isError(error, 'newer-format')) throw error;
    });
  }
}

/** A line of JSON with the checksum, then a line of JSON with the format version and the contents. */
export function encodeEnvelope(contents: object): Uint8Array {
  const body = `${JSON.stringify({ format: FORMAT_VERSION, ...contents })}\n`;
  return Buffer.from(`{"crc32":${crc32(body)}}\n${body}`);
}

export function decodeEnvelope<Contents>(bytes: Uint8Array, path: string): Contents {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const bodyStart = buffer.indexOf('\n') + 1;
  const body = buffer.subarray(bodyStart);
  if (buffer.toString('latin1', 0, bodyStart) !== `{"crc32":${crc32(body)}}\n`) {
    throw damagedFile(path, 'its checksum does not match');
  }
  const contents: Contents & { format: number } = JSON.parse(body.toString());
  if (contents.format > FORMAT_VERSION) throw newerFormat(path, contents.format);
  return contents;
}
