import { TIME } from '../../storage/schema/index.ts';
import type { TimeZone } from '../../values/time-zone.ts';
import { type Dialect, type RecordFormat, Rejection } from './format.ts';
import { documentTimeRule } from './time/document-time.ts';

/** Elasticsearch keeps these beside a document, and refuses them inside one. */
const METADATA_FIELDS = new Set(
  `_id _index _source _routing _version _seq_no _field_names _ignored _nested_path _tier _feature
   _data_stream_timestamp`.split(/\s+/),
);

const AS_WRITTEN: Dialect = { name: 'json', namesOf: (key) => [key], translate: (record) => record };

interface DocumentSettings {
  timeField?: string;
  timeFormat?: string;
  idField?: string;
}

/** Any JSON objects. */
export function documentFormat(settings: DocumentSettings, zone: TimeZone): RecordFormat {
  const { timeField = TIME.name, timeFormat, idField } = settings;
  const rules = new Map([[timeField, documentTimeRule(timeFormat, zone)]]);
  return {
    timeFields: [timeField],
    idField,
    verbatim: true,
    dialectOf(keys) {
      const reserved = keys.find((key) => METADATA_FIELDS.has(key));
      if (reserved === undefined) return AS_WRITTEN;
      return new Rejection('reserved-field', `[${reserved}] is a metadata field and cannot be added inside a document`);
    },
    ruleFor: (path) => rules.get(path),
    derive: (table) => table,
  };
}
