export type Value = string | number | boolean;

// biome-ignore format: a table
const PORTS: Readonly<Record<string, string>> = {
  19: 'chargen', 20: 'ftp-data', 21: 'ftp', 22: 'ssh', 23: 'telnet', 25: 'smtp', 53: 'dns', 67: 'dhcp', 68: 'dhcp',
  69: 'tftp', 80: 'http', 88: 'kerberos', 110: 'pop3', 119: 'nntp', 123: 'ntp', 137: 'netbios', 143: 'imap',
  161: 'snmp', 162: 'snmp-trap', 179: 'bgp', 389: 'ldap', 443: 'https', 445: 'smb', 465: 'smtps', 500: 'ike',
  514: 'syslog', 554: 'rtsp', 587: 'submission', 636: 'ldaps', 853: 'dns-over-tls', 873: 'rsync', 993: 'imaps',
  995: 'pop3s', 1194: 'openvpn', 1433: 'mssql', 1812: 'radius', 1883: 'mqtt', 1900: 'ssdp', 1935: 'rtmp', 2049: 'nfs',
  2055: 'netflow', 3074: 'xbox', 3306: 'mysql', 3389: 'rdp', 3478: 'stun', 4500: 'ipsec-nat', 4739: 'ipfix',
  4789: 'vxlan', 5060: 'sip', 5222: 'xmpp', 5353: 'mdns', 5432: 'postgres', 5900: 'vnc', 6343: 'sflow', 6379: 'redis',
  8080: 'http-alt', 8443: 'https-alt', 9092: 'kafka', 11211: 'memcached', 27015: 'steam', 51820: 'wireguard',
};

const REGIONS = new Intl.DisplayNames('en', { type: 'region', fallback: 'none' });

/** The name shown beside a value, such as https for port 443. Protocols need none, because Weir stores them by name. */
export function nameOf(field: string, value: Value | null): string | undefined {
  if (/(^|_)port(_|$)/.test(field) && typeof value === 'number') return PORTS[value];
  if (field.startsWith('country_') && /^[A-Z]{2}$/.test(String(value))) return REGIONS.of(String(value));
  return undefined;
}

/** Null stands for records that lack the field. */
export function textOf(field: string, value: Value | null): string {
  if (value === null) return '(none)';
  if (value === '') return '(empty)';
  return /^(peer_)?as_(src|dst)$/.test(field) && typeof value === 'number' ? `AS${value}` : String(value);
}

export function labelOf(field: string, value: Value | null): string {
  return [textOf(field, value), nameOf(field, value)].filter(Boolean).join(' ');
}
