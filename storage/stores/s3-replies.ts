import { createRequire } from 'node:module';
import type { XmlElement } from '@rgrove/parse-xml';
import { messageOf } from '../../values/errors.ts';
import type { HttpReply } from './s3-transport.ts';
import type { ObjectRange } from './store.ts';

/** The metadata in which an object carries its size, since a proxy may cut a body and state the new length. */
export const SIZE_HEADER = 'x-amz-meta-weir-bytes';

/** A reply that does not hold what its status promises. Asking again may help. */
export class MalformedReply extends Error {}

/** The elements of an `<Error>`, of which a reply may have any or none. */
export type ErrorDetails = Partial<Record<'Code' | 'Message' | 'Region' | 'Endpoint' | 'ServerTime', string>>;

interface ListingPage {
  keys: string[];
  /** Common prefixes, which end with a slash. */
  folders: string[];
  /** Set unless this is the last page. Pages before the last may be empty, as where objects have delete markers. */
  nextToken?: string;
}

/** S3 writes these in keys although XML forbids them. No key of Weir's has one, so a stand-in will do. */
const CONTROL_CHARACTERS = /(?![\t\n\r])\p{Cc}|&#x0*1?[\da-f];|&#0*(?:[12]?\d|3[01]);/giu;
const STARTS_AS_MARKUP = /^\s*<(?:\?xml|Error|!doctype|html)/i;

export function readError({ body }: HttpReply): ErrorDetails {
  try {
    const root = parse(body);
    return root.name === 'Error' ? Object.fromEntries(childrenOf(root).map(({ name, text }) => [name, text])) : {};
  } catch {
    return {};
  }
}

/** Amazon documents that a listing with status 200 may hold invalid XML, so nothing in it is taken on trust. */
export function readListing(reply: HttpReply, prefix: string, tokensSent: readonly string[]): ListingPage {
  const root = parse(reply.body);
  if (root.name !== 'ListBucketResult') throw unexpectedReply(reply);
  const keys = childrenOf(root, 'Contents').map((item) => textOf(item, 'Key') ?? '');
  const folders = childrenOf(root, 'CommonPrefixes').flatMap((item) =>
    childrenOf(item, 'Prefix').map(({ text }) => text),
  );
  const nextToken = textOf(root, 'NextContinuationToken') || undefined;
  const answeredToken = textOf(root, 'ContinuationToken');

  if (!nextToken && textOf(root, 'IsTruncated')?.trim() !== 'false')
    throw new MalformedReply('the listing neither ends nor has a continuation token');
  if (nextToken && tokensSent.includes(nextToken)) throw new MalformedReply('the listing repeats a continuation token');
  if (answeredToken && answeredToken !== tokensSent.at(-1))
    throw new MalformedReply('the listing answers another continuation token');
  if (Number(textOf(root, 'KeyCount')) > keys.length + folders.length)
    throw new MalformedReply('the listing has fewer keys than it counts');
  if ([...keys, ...folders].some((name) => name === '' || !name.startsWith(prefix)))
    throw new MalformedReply('the listing has a key from outside the folder');
  return { keys, folders, nextToken };
}

/** The bytes that a GET asked for. A truncated body is refused, or a reader would take the stored file for damaged. */
export function readObject(reply: HttpReply, range?: ObjectRange): Buffer {
  const { status, headers, body } = reply;
  if (range && (status === 206 || headers['content-range'])) return readPart(reply, range);
  const size = headers[SIZE_HEADER];
  if (Number(size) !== body.length) refuseErrorPage(reply);
  if (status !== 200) throw unexpectedReply(reply);
  if (size !== undefined && Number(size) !== body.length)
    throw new MalformedReply(`the server sent ${body.length} bytes of ${size}`);
  // A server may ignore the range and send everything. The copy lets go of the rest.
  return range ? Buffer.from(body.subarray(range.offset, range.offset + range.length)) : body;
}

function readPart({ headers, body }: HttpReply, { offset, length }: ObjectRange): Buffer {
  const stated = /^bytes (\d+)-\d+\/(\d+)?/.exec(headers['content-range'] ?? '');
  const first = Number(stated?.[1] ?? offset);
  const expected = Math.min(length, Number(stated?.[2] ?? Infinity) - offset);
  if (first !== offset || body.length !== expected)
    throw new MalformedReply(`the server sent ${body.length} bytes from ${first} for ${expected} from ${offset}`);
  return body;
}

/** A server that fails after it has sent its status, or a proxy in its place, sends an error with 200. */
export function refuseErrorPage(reply: HttpReply): void {
  if (STARTS_AS_MARKUP.test(reply.body.toString('utf8', 0, 256))) throw unexpectedReply(reply);
}

export function describeReply(reply: HttpReply): string {
  const { Code, Message } = readError(reply);
  return [`the server answered ${reply.status}`, Code, Message].filter(Boolean).join(': ');
}

function unexpectedReply(reply: HttpReply): MalformedReply {
  return new MalformedReply(`${describeReply(reply)}, without what was asked for`);
}

let parser: typeof import('@rgrove/parse-xml') | undefined;

function parse(body: Buffer): XmlElement {
  // Loaded at first use, so that a store in a folder does not pay for it.
  parser ??= createRequire(import.meta.url)('@rgrove/parse-xml') as NonNullable<typeof parser>;
  try {
    return parser.parseXml(body.toString().trimStart().replace(CONTROL_CHARACTERS, '\uFFFD')).root as XmlElement;
  } catch (error) {
    throw new MalformedReply(`the reply is not whole XML: ${messageOf(error).split('\n')[0]}`);
  }
}

function childrenOf(parent: XmlElement, name?: string): XmlElement[] {
  const elements = parent.children.filter((child): child is XmlElement => child.type === 'element');
  return elements.filter((element) => name === undefined || element.name === name);
}

function textOf(parent: XmlElement, name: string): string | undefined {
  return childrenOf(parent, name)[0]?.text;
}
