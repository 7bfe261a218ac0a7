import { Agent, request } from 'node:http';

/** OpenSearch answers a reindex with a header for each batch. */
const MAX_HEADER_BYTES = 64_000_000;

/** One connection that stays open. `fetch` would add more time to a get than either server takes. */
export class Client {
  readonly #url: URL;
  readonly #agent = new Agent({ keepAlive: true, maxSockets: 1 });

  constructor(url: string) {
    this.#url = new URL(url);
  }

  /** Rejects unless the status is one of success. */
  text(method: string, path: string, body?: string): Promise<string> {
    const { hostname, port } = this.#url;
    const headers = body === undefined ? {} : { 'content-type': 'application/json' };
    return new Promise((resolve, reject) => {
      const sent = request(
        { hostname, port, method, path, headers, agent: this.#agent, maxHeaderSize: MAX_HEADER_BYTES },
        (reply) => {
          const chunks: Buffer[] = [];
          reply.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
          reply.on('end', () => {
            const text = Buffer.concat(chunks).toString();
            if (Number(reply.statusCode) < 300) resolve(text);
            else reject(new Error(`${method} ${path} gave ${reply.statusCode}: ${text.slice(0, 1000)}`));
          });
        },
      );
      sent.on('error', reject).end(body);
    });
  }

  async json<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    return JSON.parse(await this.text(method, path, body && JSON.stringify(body)));
  }

  close(): void {
    this.#agent.destroy();
  }
}
