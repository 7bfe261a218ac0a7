import { expect, test } from 'vitest';
import { describeSettings } from '../../config/describe.ts';
import { parseSpeed } from '../../config/network-model.ts';
import { load } from './config-file.ts';

const withEnrich = (keys) => load(`datasets: { flows: { enrich: { ${keys} } } }`);
const port = (entry) => `interfaces: { 192.0.2.1: { 1: ${entry} } }`;

test('plain names are recorded as they are, with no other key', async () => {
  const { datasets } = await withEnrich(`networks: { 10.0.0.0/8: a }, ${port('{ name: b }')}, classify: []`);
  expect(datasets.flows.policy.input.enrich).toStrictEqual({
    geoip: [],
    networks: { '10.0.0.0/8': 'a' },
    networksFile: null,
    interfaces: { '192.0.2.1': { 1: 'b' } },
    interfacesFile: null,
  });
});

test('a whole model is described as it loads, and can be recorded as JSON', async () => {
  const settings = await withEnrich(`${port('{ name: b, description: "", speed: 2.5G, boundary: External }')},
    networks: { 10.0.0.0/8: { role: customer } }, as_names: { AS7: seven }, as_names_file: as.yaml,
    classify: [{ description: '^T: (\\S+) ', provider: $1, speed: 1T }, { name: '', boundary: internal }]`);
  const { datasets } = await load(describeSettings(settings));
  expect(JSON.parse(JSON.stringify(datasets))).toStrictEqual(settings.datasets);
});

test.each([
  ['100G', 1e11],
  ['2.5G', 2.5e9],
  ['155.52 Mbit/s', 155_520_000],
  ['10gbps', 1e10],
  ['64000', 64_000],
  ['1e+11', 1e11],
  ['2.5', undefined],
  ['10GB', undefined],
  ['0', undefined],
])('the speed %s is %s', (text, speed) => expect(parseSpeed(text)).toBe(speed));

test.each([
  [port('{ speed: fast }'), /speed: expected a speed such as 100G/],
  [port('{ boundary: outer }'), /expected external or internal/],
  [port('{}'), /has no value/],
  [port('[a]'), /expected a name or a mapping/],
  ['networks: { 10.0.0.0/8: { rol: a } }', /did you mean "role"/],
  ['as_names: { google: a }', /expected an AS number/],
  ['classify: { name: a }', /expected a list of rules/],
  ['classify: [{ name: "(", provider: a }]', /missing closing \)/],
  ['classify: [{ name: "a(?=b)", provider: a }]', /no lookaround/],
  ['classify: [{ name: (a), provider: $2 }]', /provider: there is no group in parentheses for \$2/],
  ['classify: [{ provider: a }]', /has nothing to match/],
  ['classify: [{ name: a }]', /sets nothing/],
  ['classify: [{ name: a, providr: b }]', /did you mean "provider"/],
])('%s is a mistake', (keys, message) => expect(withEnrich(keys)).rejects.toThrow(message));
