/** A small made-up access provider, from addresses and AS numbers that are set aside for documentation. */
import type { EnrichSettings, InterfaceAttributes, NetworkAttributes } from '../../config/index.ts';

export interface Link {
  exporter: string;
  index: number;
  name: string;
  description: string;
  gigabits: number;
}

export interface Network {
  name: string;
  as: number;
  country: string;
  /** Its first three bytes, and the range of the fourth. */
  ipv4: { prefix: string; first: number; bits: number };
  ipv6: string;
}

const [EDGE_1, EDGE_2] = ['192.0.2.1', '192.0.2.2'];

const OWN_AS = 64511;

function uplink(exporter: string, index: number, name: string, description: string, gigabits: number): Link {
  return { exporter, index, name, description, gigabits };
}

const UPLINKS = {
  transitA: uplink(EDGE_1, 10, 'transit-northline', 'Transit: northline', 10),
  exchange: uplink(EDGE_1, 11, 'ix-frankfurt', 'IX: frankfurt-ix', 10),
  transitB: uplink(EDGE_2, 10, 'transit-meridian', 'Transit: meridian', 10),
  direct: uplink(EDGE_2, 12, 'pni-streamly', 'PNI: streamly', 100),
};

function remote(number: number, name: string, country: string, link: Link): Network & { link: Link } {
  const ipv4 = { prefix: number < 8 ? '203.0.113' : '198.51.100', first: (number % 8) * 32, bits: 27 };
  return { name, country, link, ipv4, as: 64496 + number, ipv6: `2001:db8:f${number}` };
}

export const REMOTES = {
  video: remote(0, 'streamly-video', 'US', UPLINKS.direct),
  cdn: remote(1, 'edgewave-cdn', 'NL', UPLINKS.exchange),
  cloud: remote(2, 'nimbus-cloud', 'IE', UPLINKS.transitA),
  social: remote(3, 'chatter-social', 'US', UPLINKS.exchange),
  games: remote(4, 'pixelforge-games', 'SE', UPLINKS.transitB),
  calls: remote(5, 'huddle-meetings', 'GB', UPLINKS.transitA),
  backup: remote(6, 'coldvault-backup', 'FR', UPLINKS.transitB),
  research: remote(7, 'research-net', 'DE', UPLINKS.exchange),
  hosting: remote(8, 'budget-hosting', 'BR', UPLINKS.transitA),
  carrier: remote(9, 'pacific-telecom', 'JP', UPLINKS.transitB),
};

interface LocalNetwork extends Network {
  role: string;
  site: string;
  link: Omit<Link, 'exporter'>;
}

function local(number: number, name: string, link: string, role: string, site: string): LocalNetwork {
  const ipv4 = { prefix: `100.64.${number}`, first: 0, bits: 24 };
  return {
    name,
    role,
    site,
    ipv4,
    country: 'DE',
    as: OWN_AS,
    ipv6: `2001:db8:a${number}`,
    link: { index: 20 + number, name: link, description: `Core: ${name}`, gigabits: 100 },
  };
}

export const LOCALS = {
  homes: local(0, 'fibre-homes', 'core-residential', 'customer', 'frankfurt'),
  mobile: local(1, 'mobile', 'core-mobile', 'customer', 'frankfurt'),
  offices: local(2, 'business', 'core-business', 'customer', 'hamburg'),
  servers: local(3, 'data-centre', 'core-hosting', 'infrastructure', 'hamburg'),
};

/** What the provider would write under `enrich`. */
export function networkModel(): EnrichSettings {
  const [remotes, locals] = [Object.values(REMOTES), Object.values(LOCALS)];
  return {
    geoip: [],
    networks: Object.fromEntries([
      ...remotes.flatMap((network) => prefixesOf(network, { role: 'external' })),
      ...locals.flatMap((network) => prefixesOf(network, { role: network.role, site: network.site })),
    ]),
    networksFile: null,
    interfaces: { [EDGE_1]: interfacesOf(EDGE_1), [EDGE_2]: interfacesOf(EDGE_2) },
    interfacesFile: null,
    classify: [
      { description: '^Transit: (.+)', boundary: 'external', connectivity: 'transit', provider: '$1' },
      { description: '^IX: (.+)', boundary: 'external', connectivity: 'ix', provider: '$1' },
      { description: '^PNI: (.+)', boundary: 'external', connectivity: 'pni', provider: '$1' },
      { description: '^Core: ', boundary: 'internal', connectivity: 'core' },
    ],
    asNames: { ...Object.fromEntries(remotes.map(({ as, name }) => [as, name])), [OWN_AS]: 'demo-net' },
  };
}

function prefixesOf({ name, ipv4, ipv6 }: Network, attributes: NetworkAttributes): [string, NetworkAttributes][] {
  const prefixes = [`${ipv4.prefix}.${ipv4.first}/${ipv4.bits}`, `${ipv6}::/48`];
  return prefixes.map((prefix) => [prefix, { name, ...attributes }]);
}

function interfacesOf(exporter: string): Record<string, InterfaceAttributes> {
  const uplinks = Object.values(UPLINKS).filter((link) => link.exporter === exporter);
  const links = [...uplinks, ...Object.values(LOCALS).map(({ link }) => link)];
  return Object.fromEntries(
    links.map(({ index, name, description, gigabits }) => [index, { name, description, speed: gigabits * 1e9 }]),
  );
}
