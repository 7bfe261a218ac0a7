// The keys of a dataset that say what its records mean, and what is added to them or taken out on the way in.
import { isIP } from 'node:net';
import type { z } from 'zod';
import { DATASET_FORMATS, EPOCH_FORMATS } from '../settings.ts';
import { flag, integer, list, named, oneOf, scalar, section, text } from './value-schemas.ts';

const MAX_UINT32 = 0xffff_ffff;

const timezone = scalar('an IANA time zone such as UTC or Europe/Berlin', (name) => {
  try {
    new Intl.DateTimeFormat('en', { timeZone: name });
    // Newer versions of Node also take an offset, which older ones sharing the file would refuse.
    return /^[a-z]/i.test(name) ? name : undefined;
  } catch {
    return undefined;
  }
});

/** A pattern without a year would move with the clock, and "YYYY" or "DD" mean something else than they seem to. */
const timeFormat = scalar(
  `iso, ${EPOCH_FORMATS.join(', ')} or a pattern such as "dd/MMM/yyyy:HH:mm:ss Z"`,
  (format) => {
    const letters = format.replace(/'[^']*'/g, '');
    const isPattern = letters.includes('yy') && /^[yMdEHhmsSaZXxz\P{L}]+$/u.test(letters);
    return isPattern || ['iso', ...EPOCH_FORMATS].includes(format) ? format : undefined;
  },
);

const field = text('a field name');

/** A mapping whose keys must all be of one kind. */
function keyedBy<T>(expected: string, isValid: (key: string) => boolean, item: z.ZodType<T>, items: string) {
  return named(item, items).superRefine((mapping, context) => {
    for (const key of Object.keys(mapping).filter((each) => !isValid(each))) {
      context.addIssue({ code: 'custom', path: [key], message: `expected ${expected} as the key` });
    }
  });
}

function isNetwork(network: string): boolean {
  const [, address = '', length] = /^([^/%]+)\/(\d{1,3})$/.exec(network) ?? [];
  return isIP(address) !== 0 && Number(length) <= (isIP(address) === 4 ? 32 : 128);
}

const byExporter = <T>(item: z.ZodType<T>, items: string) =>
  keyedBy("an exporter's IP address", (key) => isIP(key) !== 0 && !key.includes('%'), item, items);

const rate = integer(0, MAX_UINT32);

const sampling = section({
  scale: flag.optional(),
  default: rate.optional(),
  exporters: byExporter(rate, 'rates').optional(),
});

const interfaceNames = keyedBy('an interface index', (key) => /^\d{1,10}$/.test(key), text('a name'), 'interfaces');

const enrich = section({
  geoip: list(text('the path of an MMDB file'), 'MMDB files', { mayBeEmpty: true }).optional(),
  networks: keyedBy('a network such as 10.0.0.0/8', isNetwork, text('a name'), 'networks').optional(),
  networks_file: text('the path of a YAML file').optional(),
  interfaces: byExporter(interfaceNames, 'exporters').optional(),
  interfaces_file: text('the path of a YAML file').optional(),
});

const mask = section({
  fields: list(field, 'fields').optional(),
  ipv4: integer(0, 32).optional(),
  ipv6: integer(0, 128).optional(),
});

export const inputKeys = {
  format: oneOf(DATASET_FORMATS).optional(),
  timezone: timezone.optional(),
  time_field: field.optional(),
  time_format: timeFormat.optional(),
  id_field: field.optional(),
  sampling: sampling.optional(),
  enrich: enrich.optional(),
  drop: list(field, 'fields', { mayBeEmpty: true }).optional(),
  mask: mask.optional(),
};
