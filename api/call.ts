import type { FastifyReply, FastifyRequest } from 'fastify';
import { resolveDateMath } from '../documents/indices/names.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { noSuchIndexOrAlias, WeirError } from '../values/errors.ts';
import type { Json } from '../values/json.ts';
import { Options } from '../values/options.ts';
import type { Rights } from './access/rights.ts';
import { expandBody } from './http/body.ts';
import type { Style } from './http/long-replies.ts';
import { styleOf } from './http/replies.ts';
import { costOfJson, parseBody, urlParameters } from './http/request.ts';
import type { RequestMemory } from './http/request-memory.ts';
import { aliasQuery, type Resolved, type ResolveOptions, resolveDatasets } from './resolve-datasets.ts';
import type { Route } from './route.ts';
import type { Services } from './services.ts';

/** Every route takes these. They are about how the reply is printed. */
export const COMMON_PARAMETERS = ['pretty', 'filter_path', 'human', 'error_trace'];

/** The most of the budget that one request's JSON may take. */
const MAX_JSON_SHARE = 0.5;

/** One request, as its handler sees it. Handlers reach datasets only through the methods here. */
export class Call {
  readonly route: Route;
  readonly services: Services;
  readonly rights: Rights;
  readonly reply: FastifyReply;
  readonly path: Record<string, string | undefined>;
  /** Without the common ones. */
  readonly parameters: Record<string, string>;
  /** The same, read as flags, numbers and choices. */
  readonly url: Options<string>;
  readonly memory: RequestMemory;
  readonly #request: FastifyRequest;
  #body: Promise<Buffer> | undefined;
  #hangUp: AbortController | undefined;

  constructor(route: Route, services: Services, rights: Rights, request: FastifyRequest, reply: FastifyReply) {
    this.route = route;
    this.services = services;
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

  /** Whole milliseconds since the request arrived. */
  get took(): number {
    return Math.round(this.reply.elapsedTime);
  }

  get style(): Style {
    return styleOf(this.#request);
  }

  /** Expanded, if it came compressed. */
  body(): Promise<Buffer> {
    this.#body ??= expandBody(this.#request, this.memory.request);
    return this.#body;
  }

  /** Whatever its content type says, because curl's default is a form. Undefined without a body. */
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
    const { rights, route, services } = this;
    const parts = (expression || '_all').split(',').map((part) => resolveDateMath(part, services.now()));
    return resolveDatasets(await services.catalog.entries(), parts, options, {
      allows: (dataset) => rights.allows(route.right, dataset),
      require: (dataset) => rights.require(route.right, dataset),
    });
  }

  /** For what concerns datasets as wholes. To read or change their records, use `scope`. */
  async datasets(expression?: string, options?: ResolveOptions): Promise<Dataset[]> {
    return (await this.entries(expression, options)).map(({ dataset }) => dataset);
  }

  /** The datasets, and the query that the filters of the aliases among the names hold their records to. */
  async scope(expression?: string, options?: ResolveOptions): Promise<{ datasets: Dataset[]; aliasFilter?: Json }> {
    const entries = await this.entries(expression, options);
    return { datasets: entries.map(({ dataset }) => dataset), aliasFilter: aliasQuery(entries) };
  }

  /** The dataset of exactly this name. */
  async dataset(name = this.path.index ?? ''): Promise<Dataset> {
    const dataset = (await this.datasets(name, {})).find((candidate) => candidate.name === name);
    if (!dataset) throw noSuchIndexOrAlias(name);
    return dataset;
  }
}
