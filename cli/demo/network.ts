/** A small made-up access provider, from addresses and AS numbers that are set aside for documentation. */

export interface Link {
  exporter: string;
  index: number;
  name: string;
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

const UPLINKS = {
  transitA: { exporter: EDGE_1, index: 10, name: 'transit-northline' },
  exchange: { exporter: EDGE_1, index: 11, name: 'ix-frankfurt' },
  transitB: { exporter: EDGE_2, index: 10, name: 'transit-meridian' },
  direct: { exporter: EDGE_2, index: 12, name: 'pni-streamly' },
} satisfies Record<string, Link>;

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

function local(number: number, name: string, link: string): Network & { link: Omit<Link, 'exporter'> } {
  const ipv4 = { prefix: `100.64.${number}`, first: 0, bits: 24 };
  return {
    name,
    ipv4,
    country: 'DE',
    as: 64511,
    ipv6: `2001:db8:a${number}`,
    link: { index: 20 + number, name: link },
  };
}

export const LOCALS = {
  homes: local(0, 'fibre-homes', 'core-residential'),
  mobile: local(1, 'mobile', 'core-mobile'),
  offices: local(2, 'business', 'core-business'),
  servers: local(3, 'data-centre', 'core-hosting'),
};

export function networkNames(): Record<string, string> {
  const entries = [...Object.values(REMOTES), ...Object.values(LOCALS)].flatMap(({ name, ipv4, ipv6 }) => [
    [`${ipv4.prefix}.${ipv4.first}/${ipv4.bits}`, name],
    [`${ipv6}::/48`, name],
  ]);
  return Object.fromEntries(entries);
}

export function interfaceNames(): Record<string, Record<string, string>> {
  const namesAt = (exporter: string) => {
    const uplinks = Object.values(UPLINKS).filter((link) => link.exporter === exporter);
    const links = [...uplinks, ...Object.values(LOCALS).map(({ link }) => link)];
    return Object.fromEntries(links.map(({ index, name }) => [index, name]));
  };
  return { [EDGE_1]: namesAt(EDGE_1), [EDGE_2]: namesAt(EDGE_2) };
}
