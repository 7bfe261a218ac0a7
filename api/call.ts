import type { FastifyReply, FastifyRequest } from 'fastify';
import { Options } from '../query/dsl/options.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import type { Json } from '../storage/values/json.ts';
import type { Rights } from './access/rights.ts';
import { noSuchDataset } from './errors.ts';
import { parseBody, readBody, urlParameters } from './http/request.ts';
import { type ResolveOptions, resolveDatasets } from './resolve-datasets.ts';
import type { Route } from './route.ts';
import type { Services } from './services.ts';

/** Every route takes these. They are about how the reply is printed. */
export const COMMON_PARAMETERS = ['pretty', 'filter_path', 'human', 'error_trace'];

/** One request, as its handler sees it. Handlers reach datasets only through `datasets` and `dataset`. */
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
  /** Aborted if the client hangs up before it has its reply. */
  readonly signal: AbortSignal;
  readonly #request: FastifyRequest;

  constructor(route: Route, services: Services, rights: Rights, request: FastifyRequest, reply: FastifyReply) {
    this.route = route;
    this.services = services;
    this.rights = rights;
    this.reply = reply;
    this.#request = request;
    this.path = request.params as Record<string, string>;
    const own = Object.entries(urlParameters(request)).filter(([key]) => !COMMON_PARAMETERS.includes(key));
    this.parameters = Object.fromEntries(own);
    const known = route.parameters ?? Object.keys(this.parameters);
    this.url = new Options('URL', this.parameters, known, 'illegal_argument_exception');
    const hangUp = new AbortController();
    reply.raw.once('close', () => reply.raw.writableFinished || hangUp.abort());
    this.signal = hangUp.signal;
  }

  /** Whole milliseconds since the request arrived. */
  get took(): number {
    return Math.round(this.reply.elapsedTime);
  }

  /** Expanded, if it came compressed. */
  body(): Promise<Buffer> {
    return readBody(this.#request);
  }

  /** Whatever its content type says, because curl's default is a form. Undefined without a body. */
  async json(): Promise<Json | undefined> {
    return parseBody((await this.body()).toString());
  }

  /** The datasets that a list of names and patterns stands for; by default the path's, with the URL's options. */
  datasets(expression = this.path.index, options: ResolveOptions = this.parameters): Promise<Dataset[]> {
    return resolveDatasets(this.services.catalog, expression, options);
  }

  /** The dataset of exactly this name. */
  async dataset(name = this.path.index ?? ''): Promise<Dataset> {
    const dataset = (await this.datasets(name, {})).find((candidate) => candidate.name === name);
    if (!dataset) throw noSuchDataset(name);
    return dataset;
  }
}
