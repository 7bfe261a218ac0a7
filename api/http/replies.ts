import { pipeline, Readable } from 'node:stream';
import { createGzip, gzip } from 'node:zlib';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { type Json, printJson } from '../../values/json.ts';
import { filterPaths } from './filter-path.ts';
import { PrintableReply, type ReplyStyle, spoolJson } from './long-replies.ts';
import { urlParameters } from './request.ts';
import { Spool } from './spool.ts';

const VENDOR_TYPE = /application\/vnd\.elasticsearch\+(?:json|x-ndjson)\s*;\s*compatible-with=(\d+)/;
const GZIP = /(?:^|,)\s*gzip\s*(?:$|,|;\s*q=(?!0(?:\.0*)?\s*(?:$|,)))/i;
/** A shorter reply fits one packet anyway. */
const MIN_COMPRESSED_LENGTH = 1024;
const GZIP_LEVEL = 3;
/** A shorter reply is handed to the system whole, which holds it for a slow client. */
const MIN_STREAMED_LENGTH = 2 ** 20;
/** A result that takes less memory is printed in one go, within some tens of milliseconds. */
const MIN_SPOOLED_BYTES = 16_000_000;

type ReplyPayload = Json | PrintableReply | Spool;

/** Prints replies as the request asks: `filter_path`, `pretty`, a vendor content type, gzip. */
export function formatReplies(app: FastifyInstance): void {
  app.addHook('onRequest', (_request, reply, done) => {
    reply.header('x-elastic-product', 'Elasticsearch');
    done();
  });

  app.addHook('preSerialization', (request, reply, payload: ReplyPayload, done) => {
    const version = VENDOR_TYPE.exec(request.headers.accept ?? '')?.[1];
    reply.type(
      version ? `application/vnd.elasticsearch+json;compatible-with=${version}` : 'application/json; charset=utf-8',
    );
    // Fastify's types ask for a string, but it passes whatever is printed on to the next hook.
    const printWith = (print: () => unknown) => {
      reply.serializer(print as () => string);
      done(null, payload);
    };
    if (payload instanceof Spool) return printWith(() => payload);
    const style = styleOf(request);
    if (payload instanceof PrintableReply && !style.isPretty && !style.paths) return printWith(payload.print);
    const whole = payload instanceof PrintableReply ? payload.build() : payload;
    const isFailure = reply.statusCode >= 400;
    if (!isFailure && request.memory.replyBytes >= MIN_SPOOLED_BYTES) {
      return void spoolJson(whole, style).then((spool) => printWith(() => spool), done);
    }
    const body = style.paths && !isFailure ? filterPaths(whole, style.paths) : whole;
    return printWith(() => (style.isPretty ? `${printJson(body, 2)}\n` : printJson(body)));
  });

  app.addHook('onSend', (request, reply, payload, done) => {
    const text =
      payload instanceof Spool && Number(payload.length) < MIN_STREAMED_LENGTH ? payload.toBuffer() : payload;
    if (text instanceof Spool) return done(null, streamOf(text, request, reply));
    if (!(typeof text === 'string' || Buffer.isBuffer(text)) || text.length < MIN_COMPRESSED_LENGTH)
      return done(null, text);
    if (text.length >= MIN_STREAMED_LENGTH) {
      return done(null, streamOf(Spool.of(typeof text === 'string' ? Buffer.from(text) : text), request, reply));
    }
    if (!chooseGzip(request, reply)) return done(null, text);
    gzip(text, { level: GZIP_LEVEL }, (error, compressed) => (error ? done(error) : done(null, compressed)));
  });
}

export function styleOf(request: FastifyRequest): ReplyStyle {
  const { pretty = 'false', filter_path: paths } = urlParameters(request);
  return { isPretty: pretty !== 'false', paths };
}

function chooseGzip({ headers }: FastifyRequest, reply: FastifyReply): boolean {
  const isWanted = GZIP.test(headers['accept-encoding'] ?? '');
  reply.header('vary', 'accept-encoding');
  if (isWanted) reply.header('content-encoding', 'gzip');
  return isWanted;
}

/** From here on the request holds only its reply's text, and only for as long as its client keeps reading. */
function streamOf(spool: Spool, request: FastifyRequest, reply: FastifyReply): Readable {
  const { memory } = request;
  request.body = undefined;
  memory.request.release();
  memory.reply.set(spool.heldBytes);
  async function* paced() {
    const guard = memory.guardAgainstSlowClient('reply', () => request.raw.socket.destroy());
    try {
      for await (const chunk of spool.chunks()) {
        yield chunk;
        guard.count(chunk.length);
      }
    } finally {
      guard.stop();
    }
  }
  const text = Readable.from(paced(), { objectMode: false });
  // A failure of either stage destroys the stream that is returned, so the callback has nothing to add.
  if (chooseGzip(request, reply)) return pipeline(text, createGzip({ level: GZIP_LEVEL }), () => {});
  if (spool.length !== undefined) reply.header('content-length', spool.length);
  return text;
}
