// Kafka's primitive types: https://kafka.apache.org/protocol#protocol_types
// In the "flexible" versions of a message lengths are varints, and every structure ends in tagged fields.

const UUID_SIZE = 16;

export class WireWriter {
  readonly #flexible: boolean;
  readonly #parts: Buffer[] = [];

  constructor(flexible: boolean) {
    this.#flexible = flexible;
  }

  int8(value: number): this {
    return this.#fixed(1, (part) => part.writeInt8(value));
  }

  int32(value: number): this {
    return this.#fixed(4, (part) => part.writeInt32BE(value));
  }

  int64(value: number): this {
    return this.#fixed(8, (part) => part.writeBigInt64BE(BigInt(value)));
  }

  /** The empty string stands for no id. */
  uuid(id: string): this {
    return this.#fixed(UUID_SIZE, (part) => part.write(id, 'base64url'));
  }

  string(text: string): this {
    const bytes = Buffer.from(text);
    this.#length(bytes.length, 2);
    this.#parts.push(bytes);
    return this;
  }

  structs<T>(items: readonly T[], write: (item: T) => void): this {
    this.#length(items.length, 4);
    for (const item of items) {
      write(item);
      this.endStruct();
    }
    return this;
  }

  endStruct(): this {
    return this.#flexible ? this.int8(0) : this;
  }

  finish(): Buffer {
    return Buffer.concat(this.#parts);
  }

  #length(length: number, width: number): void {
    if (!this.#flexible) {
      this.#fixed(width, (part) => part.writeIntBE(length, 0, width));
      return;
    }
    let rest = length + 1;
    for (; rest >= 0x80; rest >>>= 7) this.#parts.push(Buffer.of((rest & 0x7f) | 0x80));
    this.#parts.push(Buffer.of(rest));
  }

  #fixed(size: number, write: (part: Buffer) => void): this {
    const part = Buffer.alloc(size);
    write(part);
    this.#parts.push(part);
    return this;
  }
}

/** Reads null strings, bytes and arrays as empty ones. */
export class WireReader {
  readonly #buffer: Buffer;
  readonly #flexible: boolean;
  #at = 0;

  constructor(buffer: Buffer, flexible: boolean) {
    this.#buffer = buffer;
    this.#flexible = flexible;
  }

  int8(): number {
    return this.#take(1).readInt8();
  }

  int16(): number {
    return this.#take(2).readInt16BE();
  }

  int32(): number {
    return this.#take(4).readInt32BE();
  }

  int64(): bigint {
    return this.#take(8).readBigInt64BE();
  }

  /** Spelled as Kafka's own tools spell it, and empty for no id. */
  uuid(): string {
    const bytes = this.#take(UUID_SIZE);
    return bytes.some((byte) => byte !== 0) ? bytes.toString('base64url') : '';
  }

  string(): string {
    return this.#take(this.#length(2)).toString();
  }

  /** A view of the reply, not a copy. */
  bytes(): Buffer {
    return this.#take(this.#length(4));
  }

  skipInt32s(): void {
    this.#take(4 * this.#length(4));
  }

  structs<T>(read: () => T): T[] {
    return Array.from({ length: this.#length(4) }, () => {
      const item = read();
      this.endStruct();
      return item;
    });
  }

  endStruct(): void {
    if (!this.#flexible) return;
    for (let fields = this.#varint(); fields > 0; fields--) {
      this.#varint(); // tag
      this.#take(this.#varint());
    }
  }

  #length(width: number): number {
    return Math.max(0, this.#flexible ? this.#varint() - 1 : this.#take(width).readIntBE(0, width));
  }

  #varint(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const [byte] = this.#take(1);
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
  }

  #take(size: number): Buffer {
    if (this.#at + size > this.#buffer.length) throw new Error("the broker's reply is cut off");
    this.#at += size;
    return this.#buffer.subarray(this.#at - size, this.#at);
  }
}
