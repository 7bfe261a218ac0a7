import { ADDRESS_BYTES, isIpv4, parseNetwork } from '../../values/address.ts';
import { IPV4_FIRST_BIT } from './addresses.ts';

const ADDRESS_BITS = 8 * ADDRESS_BYTES;

interface Node {
  name?: string;
  children: (Node | undefined)[];
}

/** Finds the longest prefix that holds an address. Each family has its own tree, so `::/0` is not all of IPv4 too. */
export class NetworkNames {
  readonly #ipv4: Node = { children: [] };
  readonly #ipv6: Node = { children: [] };

  constructor(names: Record<string, string>) {
    for (const [text, name] of Object.entries(names)) {
      const network = parseNetwork(text);
      if (!network) throw new Error(`"${text}" is not a network such as 10.0.0.0/8`);
      const { first, last } = network;
      let [node, bit] = this.#rootOf(first);
      for (; bit < ADDRESS_BITS && bitAt(first, bit) === bitAt(last, bit); bit++) {
        node.children[bitAt(first, bit)] ??= { children: [] };
        node = node.children[bitAt(first, bit)] as Node;
      }
      node.name = name;
    }
  }

  nameOf(address: Uint8Array): string | undefined {
    let name: string | undefined;
    let [node, bit]: [Node | undefined, number] = this.#rootOf(address);
    for (; node; bit++) {
      name = node.name ?? name;
      node = bit < ADDRESS_BITS ? node.children[bitAt(address, bit)] : undefined;
    }
    return name;
  }

  #rootOf(address: Uint8Array): [Node, number] {
    return isIpv4(address) ? [this.#ipv4, IPV4_FIRST_BIT] : [this.#ipv6, 0];
  }
}

function bitAt(address: Uint8Array, bit: number): number {
  return (address[bit >> 3] >> (7 - (bit & 7))) & 1;
}
