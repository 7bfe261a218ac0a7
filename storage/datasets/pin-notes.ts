import { seal, unseal } from '../log/envelope.ts';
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
  add(number: number, text: string): Promise<boolean> {
    return this.#store.create(this.#key(number), seal({ text }));
  }

  async read(number: number): Promise<string | undefined> {
    const bytes = await this.#store.get(this.#key(number));
    return bytes ? unseal<{ text: string }>(bytes, this.#store.locate(this.#key(number))).text : undefined;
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
