import { WeirError } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';

/** Reads the definition of a pipeline, a processor or a simulation. Its errors say where the mistake is. */
export class Definition extends Options<string> {
  readonly #errorDetails: JsonObject;

  constructor(owner: string, json: Json | undefined, keys: readonly string[], { isProcessor = false } = {}) {
    super(owner, json, keys, 'parse_exception');
    const tag = this.text('tag');
    this.#errorDetails = {
      ...(isProcessor && { processor_type: owner }),
      ...(tag !== undefined && { processor_tag: tag }),
    };
  }

  required(key: string): string {
    return this.text(key) ?? this.missing(key);
  }

  override missing(key: string): never {
    return this.invalid(key, 'required property is missing');
  }

  invalid(key: string, problem: string): never {
    throw new WeirError('parse_exception', `[${key}] ${problem}`, { property_name: key, ...this.#errorDetails });
  }
}
