import type { SourceFilter } from '../../storage/records/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { expectLiteral, Options } from '../../values/options.ts';

export const SOURCE_KEYS = ['_source', 'stored_fields'] as const;
export const SOURCE_PARAMETERS = ['_source', '_source_includes', '_source_excludes'] as const;

/** Naming stored fields leaves the source out, unless it is asked for as well. */
export function readSourceFiltering(options: Options<(typeof SOURCE_KEYS)[number]>) {
  const stored = options.json('stored_fields') === undefined ? ['_source'] : readNames(options.list('stored_fields'));
  const filter = readSourceFilter(options.json('_source') ?? stored.includes('_source'));
  /** Whether a hit shows its `_id` and `_routing`. */
  const withIdentity = !stored.includes('_none_');
  if (!withIdentity && (filter || stored.length > 1)) {
    throw illegalArgument('[stored_fields] cannot be [_none_] beside [_source] or other stored fields');
  }
  return { withIdentity, filter };
}

/** A flag, one path, a list of paths, or `{"includes": …, "excludes": …}`. Null for no source at all. */
export function readSourceFilter(json: Json): SourceFilter | null {
  if (json === false || json === 'false') return null;
  if (json === true || json === 'true') return { includes: [], excludes: [] };
  const long = isJsonObject(json) ? json : { includes: json };
  const options = new Options('_source', long, ['includes', 'excludes', 'include', 'exclude']);
  return {
    includes: readNames([...options.list('includes'), ...options.list('include')]),
    excludes: readNames([...options.list('excludes'), ...options.list('exclude')]),
  };
}

/** Turns the URL's ways of choosing the source into the body's `_source`; undefined if it uses none. */
export function parseSourceParameters(url: Options<(typeof SOURCE_PARAMETERS)[number]>): Json | undefined {
  const [source, includes, excludes] = SOURCE_PARAMETERS.map((key) => url.text(key));
  if (source === 'false' || (source ?? includes ?? excludes) === undefined) return source;
  const named = includes ?? (source === 'true' ? undefined : source);
  return { includes: splitList(named), excludes: splitList(excludes) };
}

export function splitList(text = ''): string[] {
  return text.split(',').filter((item) => item !== '');
}

function readNames(list: Json[]): string[] {
  return list.map((name) => String(expectLiteral('_source', name)));
}
