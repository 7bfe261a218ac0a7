import { randomUUID } from 'node:crypto';
import { decodeEnvelope, encodeEnvelope } from '../log/envelope.ts';
import type { Store } from '../stores/store.ts';

/** Numbered texts that last as long as a pin, in which its readers tell each other how far they are. */
export class PinNotes {
  readonly #store: Store;
  readonly #folder: string;
  readonly #pin: string;

  constructor(store: Store, folder: string, pin: string) {
    this.#store = store;
    this.#folder = folder;
    this.#pin = pin;
  }

  /** False if another reader has taken the number. */
  async add(number: number, text: string): Promise<boolean> {
    // Two readers of one page write the same text, so the id tells their notes apart.
    const note = encodeEnvelope({ text, id: randomUUID() });
    try {
      return await this.#store.create(this.#key(number), note);
    } catch (error) {
      // If the note is there despite the failure, the next request goes on after it, so this one must serve its page.
      const stored = await this.#store.get(this.#key(number)).catch(() => null);
      if (!stored) throw error;
      return Buffer.compare(stored, note) === 0;
    }
  }

  async read(number: number): Promise<string | undefined> {
    const bytes = await this.#store.get(this.#key(number));
    return bytes ? decodeEnvelope<{ text: string }>(bytes, this.#store.locate(this.#key(number))).text : undefined;
  }

  /** The last of an unbroken run from `known` on. It takes two reads if that is `known` itself, and few otherwise. */
  async last(known: number): Promise<{ number: number; text: string } | undefined> {
    let [number, text] = [known, await this.read(known)];
    for (let stride = 1; text !== undefined && stride >= 1; ) {
      const later = await this.read(number + stride);
      if (later === undefined) stride /= 2;
      else [number, text, stride] = [number + stride, later, 2 * stride];
    }
    return text === undefined ? undefined : { number, text };
  }

  #key(number: number): string {
    return `${this.#folder}/${this.#pin}.${number}.json`;
  }
}
