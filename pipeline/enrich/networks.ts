import {
  attributesOf,
  type Boundary,
  NETWORK_ATTRIBUTES,
  type NetworkAttributes,
  type NetworkTable,
} from '../../config/index.ts';
import { ADDRESS_BYTES, isIpv4, parseNetwork } from '../../values/address.ts';
import { IPV4_FIRST_BIT } from './addresses.ts';

const ADDRESS_BITS = 8 * ADDRESS_BYTES;

/** Ranges that the Internet does not route (RFC 1918, 6598 and 4193), so a network in one is the operator's own. */
const PRIVATE_RANGES = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7'];

/** What holds for every address under one prefix. */
export interface Network extends NetworkAttributes {
  /** Whether these addresses are the operator's own, if that can be known. */
  side?: Boundary;
}

interface TrieNode {
  children: (TrieNode | undefined)[];
  inConfig?: NetworkTable[string];
  inFile?: NetworkTable[string];
  isPrivate?: boolean;
  /** The index in `Networks.all`. */
  network?: number;
}

/** What a prefix hands down to those within it. */
interface Inherited {
  attributes: NetworkAttributes;
  /** A plain name in the config comes before the names in the file, even those of longer prefixes. */
  plainName?: string;
  isPrivate?: boolean;
}

/** Finds the longest prefix that holds an address. Each family has its own tree, so `::/0` is not all of IPv4 too. */
export class Networks {
  /** One for each listed prefix, and one for the rest of each address family. */
  readonly all: Network[] = [];
  /** The attributes that some network has. */
  readonly attributes: (keyof NetworkAttributes)[];
  /** True if some addresses are known to be the operator's own, or known not to be. */
  readonly tellsSides: boolean;
  readonly #ipv4: TrieNode = { children: [] };
  readonly #ipv6: TrieNode = { children: [] };
  /** A list of names alone may name anybody's networks. */
  readonly #hasOnlyNames: boolean;

  constructor(inConfig: NetworkTable, inFile: NetworkTable = {}) {
    for (const range of PRIVATE_RANGES) this.#nodeOf(range).isPrivate = true;
    for (const [prefix, entry] of Object.entries(inConfig)) this.#nodeOf(prefix).inConfig = entry;
    for (const [prefix, entry] of Object.entries(inFile)) this.#nodeOf(prefix).inFile = entry;
    this.#hasOnlyNames = [inConfig, inFile].flatMap(Object.values).every((entry) => typeof entry === 'string');
    for (const root of [this.#ipv4, this.#ipv6]) this.#resolveFamily(root);
    this.attributes = NETWORK_ATTRIBUTES.filter((attribute) => this.all.some((network) => attribute in network));
    this.tellsSides = this.all.some(({ side }) => side);
  }

  /** The index in `all` of the address's network. */
  indexOf(address: Uint8Array): number {
    let network = 0;
    let [node, bit]: [TrieNode | undefined, number] = this.#rootOf(address);
    for (; node; bit++) {
      network = node.network ?? network;
      node = bit < ADDRESS_BITS ? node.children[bitAt(address, bit)] : undefined;
    }
    return network;
  }

  sideOf(address: Uint8Array): Boundary | undefined {
    return this.all[this.indexOf(address)].side;
  }

  /** The root stands for all unlisted addresses. They are external only if the family has a network that is not. */
  #resolveFamily(root: TrieNode): void {
    const first = this.all.length;
    const inherited = inherit({ attributes: {} }, root);
    const rest: Network = { ...inherited.attributes };
    root.network = this.all.push(rest) - 1;
    for (const child of root.children) this.#resolve(child, inherited);
    if (rest.role) rest.side = sideOfRole(rest.role);
    else if (this.all.slice(first).some(({ side }) => side === 'internal')) rest.side = 'external';
  }

  #resolve(node: TrieNode | undefined, above: Inherited): void {
    if (!node) return;
    const inherited = inherit(above, node);
    if (node.inConfig || node.inFile) {
      const network: Network = { ...inherited.attributes };
      if (inherited.isPrivate || !this.#hasOnlyNames) network.side = sideOfRole(network.role);
      node.network = this.all.push(network) - 1;
    }
    for (const child of node.children) this.#resolve(child, inherited);
  }

  #nodeOf(prefix: string): TrieNode {
    const network = parseNetwork(prefix);
    if (!network) throw new Error(`"${prefix}" is not a network such as 10.0.0.0/8`);
    const { first, last } = network;
    let [node, bit] = this.#rootOf(first);
    for (; bit < ADDRESS_BITS && bitAt(first, bit) === bitAt(last, bit); bit++) {
      node.children[bitAt(first, bit)] ??= { children: [] };
      node = node.children[bitAt(first, bit)] as TrieNode;
    }
    return node;
  }

  #rootOf(address: Uint8Array): [TrieNode, number] {
    return isIpv4(address) ? [this.#ipv4, IPV4_FIRST_BIT] : [this.#ipv6, 0];
  }
}

function inherit(above: Inherited, { inConfig, inFile, isPrivate = above.isPrivate }: TrieNode): Inherited {
  if (!inConfig && !inFile) return isPrivate === above.isPrivate ? above : { ...above, isPrivate };
  const attributes = { ...above.attributes, ...attributesOf(inFile), ...attributesOf(inConfig) };
  const plainName = typeof inConfig === 'string' ? inConfig : inConfig?.name ? undefined : above.plainName;
  if (plainName) attributes.name = plainName;
  return { attributes, plainName, isPrivate };
}

function sideOfRole(role: string | undefined): Boundary {
  return role?.toLowerCase() === 'external' ? 'external' : 'internal';
}

function bitAt(address: Uint8Array, bit: number): number {
  return (address[bit >> 3] >> (7 - (bit & 7))) & 1;
}
