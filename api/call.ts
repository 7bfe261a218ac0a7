import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Resolved, ResolveOptions } from '../documents/index.ts';
import { type Appliance, type Runtime, type Scope, type SearchClient, scopeOf } from '../runtime/index.ts';
import type { Dataset } from '../storage/datasets/index.ts';
import { noSuchIndexOrAlias, WeirError } from '../values/errors.ts';
import type { Json } from '../values/json.ts';
import { Options } from '../values/options.ts';
import type { Right, Rights } from './access/rights.ts';
import { expandBody } from './http/body.ts';
import type { ReplyStyle } from './http/long-replies.ts';
import { styleOf } from './http/replies.ts';
import { costOfJson, parseBody, urlParameters } from './http/request.ts';
import type { RequestMemory } from './http/request-memory.ts';
import { sendWarnings } from './http/warnings.ts';

/** Every route takes these. They are about how the reply is printed. */
export const COMMON_PARAMETERS = ['pretty', 'filter_path', 'human', 'error_trace'];

/** The most of the budget that one request's JSON may take. */
const MAX_JSON_SHARE = 0.5;

/** What the API needs of the process that it runs in. */
export type Host = Pick<Appliance, 'runtime' | 'roles' | 'metrics' | 'status'>;

/** What a call knows of its route. */
export interface Endpoint {
  /** `{name}` is a segment that the handler reads, and `{name?}` one that may be left out. */
  path: string;
  right: Right;
  /** Any other URL parameter is refused. Without this list, the handler must do that. */
  parameters?: readonly string[];
}

/** One request, as its handler sees it. Handlers reach datasets only through the methods here. */
export class Call {
  readonly route: Endpoint;
  readonly host: Host;
  readonly runtime: Runtime;
  readonly rights: Rights;
  readonly reply: FastifyReply;
  readonly path: Record<string, string | undefined>;
  /** The URL parameters, without the common ones. */
  readonly parameters: Record<string, string>;
  /** The same, read as flags, numbers and choices. */
  readonly url: Options<string>;
  readonly memory: RequestMemory;
  readonly #request: FastifyRequest;
  #body: Promise<Buffer> | undefined;
  #hangUp: AbortController | undefined;

  constructor(route: Endpoint, host: Host, rights: Rights, request: FastifyRequest, reply: FastifyReply) {
    this.route = route;
    this.host = host;
    this.runtime = host.runtime;
    this.rights = rights;
    this.reply = reply;
    this.memory = request.memory;
    this.#request = request;
    this.path = request.params as Record<string, string>;
    const own = Object.entries(urlParameters(request)).filter(([key]) => !COMMON_PARAMETERS.includes(key));
    this.parameters = Object.fromEntries(own);
    const known = route.parameters ?? Object.keys(this.parameters);
    this.url = new Options('URL', this.parameters, known, 'illegal_argument_exception');
  }

  /** Aborted if the client hangs up before it has its reply. It is costly to make, and few routes need it. */
  get signal(): AbortSignal {
    if (!this.#hangUp) {
      const { raw } = this.reply;
      const abortIfUnanswered = () => raw.writableFinished || this.#hangUp?.abort();
      this.#hangUp = new AbortController();
      if (raw.closed) abortIfUnanswered();
      else raw.once('close', abortIfUnanswered);
    }
    return this.#hangUp.signal;
  }

  /** For a search, which runs only while the client waits, and whose result is held on this request's lease. */
  get client(): SearchClient {
    return { signal: this.signal, lease: this.memory.reply, warn: (warning) => sendWarnings(this, [warning]) };
  }

  /** Whole milliseconds since the request arrived. */
  get took(): number {
    return Math.round(this.reply.elapsedTime);
  }

  get style(): ReplyStyle {
    return styleOf(this.#request);
  }

  /** The body, decompressed. */
  body(): Promise<Buffer> {
    this.#body ??= expandBody(this.#request, this.memory.request);
    return this.#body;
  }

  /** The body as JSON whatever its content type says, because curl's default is a form. Undefined without a body. */
  async json(): Promise<Json | undefined> {
    await this.reserveForJson();
    return parseBody((await this.body()).toString());
  }

  /** Waits for the memory that the body takes once it is parsed. */
  async reserveForJson(): Promise<void> {
    const bytes = await costOfJson(await this.body());
    if (bytes > MAX_JSON_SHARE * this.memory.budget.capacity) {
      const reason = 'The body has too many values to parse; send it in parts, or raise memory.limit.';
      throw new WeirError('circuit_breaking_exception', reason, {}, { variant: 'body-too-large' });
    }
    await this.memory.reserve(bytes);
  }

  /** The datasets that a list of names and patterns stands for; by default the path's, with the URL's options. */
  async entries(expression = this.path.index, options: ResolveOptions = this.parameters): Promise<Resolved[]> {
    const { rights, route, runtime } = this;
    return runtime.resolve(expression, options, {
      allows: (dataset) => rights.allows(route.right, dataset),
      require: (dataset) => rights.require(route.right, dataset),
    });
  }

  /** For what concerns datasets as wholes. To read or change their records, use `scope`. */
  async datasets(expression?: string, options?: ResolveOptions): Promise<Dataset[]> {
    return (await this.entries(expression, options)).map(({ dataset }) => dataset);
  }

  /** The datasets, and the query that the filters of the aliases among the names hold their records to. */
  async scope(expression?: string, options?: ResolveOptions): Promise<Scope> {
    return scopeOf(await this.entries(expression, options));
  }

  /** The dataset of exactly this name. */
  async dataset(name = this.path.index ?? ''): Promise<Dataset> {
    const dataset = (await this.datasets(name, {})).find((candidate) => candidate.name === name);
    if (!dataset) throw noSuchIndexOrAlias(name);
    return dataset;
  }
}
