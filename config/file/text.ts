import { readFile } from 'node:fs/promises';
import { ConfigError } from '../errors.ts';

const READ_PROBLEMS: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'is a folder; name the YAML file in it',
  EACCES: 'this user may not read the file',
};

/** The file's text with `\n` line ends, whichever editor saved it. */
export async function readText(file: string): Promise<string> {
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    throw new ConfigError(file, [{ problem: READ_PROBLEMS[error.code ?? ''] ?? error.message }]);
  });
  const text = new TextDecoder(detectEncoding(bytes)).decode(bytes);
  if (text.includes('\0')) throw new ConfigError(file, [{ problem: 'is not UTF-8 or UTF-16 text; save it as UTF-8' }]);
  // More likely a failed write than a wish for the default retention, which could expire data.
  if (text.trim() === '') throw new ConfigError(file, [{ problem: 'is empty; write {} to take every default' }]);
  return withoutPasteMarks(text.replace(/\r\n?/g, '\n'));
}

/** What comes along with text copied from a web page: no-break spaces and code fences. Positions stay as they are. */
function withoutPasteMarks(text: string): string {
  return text.replaceAll('\u00a0', ' ').replace(/^```\w* *$/gm, '');
}

/** By the byte-order mark or else, as YAML specifies, by the zero byte of a first character that is ASCII. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}
