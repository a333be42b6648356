import fs from 'node:fs';
import { attempt } from '../../base/index.js';

export const BUSY_AT = 0;
const SUMMONED_AT = 1;
const ADAPTS_AT = 2;
/** The oldest pinned checkpoint plus one, as a double. */
const PIN_AT = 8;
const CARD_BYTES = 16;

const FLAGS = Buffer.of(0, 1);
const { O_NOFOLLOW = 0, O_RDONLY, O_RDWR } = fs.constants;

/**
 * A small file in the side folder, on which a member that locks by the kernel shows what those without the addon
 * could not see. Changing its bytes takes a tenth of the time that making and removing an entry does.
 */
export class Card {
  readonly #bytes = Buffer.alloc(CARD_BYTES);

  private constructor(readonly fd: number) {}

  /** `adapts` says that its member takes the folder's lock too, once it is summoned. */
  static make(path: string, adapts: boolean): Card {
    const card = new Card(fs.openSync(path, 'w+'));
    try {
      card.#bytes[ADAPTS_AT] = Number(adapts);
      fs.writeSync(card.fd, card.#bytes, 0, CARD_BYTES, 0);
      return card;
    } catch (error) {
      card.close();
      throw error;
    }
  }

  /** Uses another member's card. `undefined` if it has none that we may use. */
  static visit<Result>(path: string, writes: boolean, use: (card: Card) => Result): Result | undefined {
    let result: Result | undefined;
    attempt(() => {
      const card = new Card(fs.openSync(path, (writes ? O_RDWR : O_RDONLY) | O_NOFOLLOW));
      try {
        result = use(card);
      } finally {
        card.close();
      }
    });
    return result;
  }

  get adapts(): boolean {
    return this.#read()[ADAPTS_AT] === 1;
  }

  /** Whether its member holds the kernel's lock and not the folder's. */
  get isBusy(): boolean {
    return this.#read()[BUSY_AT] === 1;
  }

  set isBusy(busy: boolean) {
    fs.writeSync(this.fd, FLAGS, Number(busy), 1, BUSY_AT);
  }

  /** The one thing that others write. */
  get isSummoned(): boolean {
    return this.#read()[SUMMONED_AT] === 1;
  }

  set isSummoned(summoned: boolean) {
    fs.writeSync(this.fd, FLAGS, Number(summoned), 1, SUMMONED_AT);
  }

  get oldestPin(): number {
    // A read may overlap a write.
    for (let seen = -1; ; ) {
      const shown = this.#read().readDoubleLE(PIN_AT) || Number.POSITIVE_INFINITY;
      if (shown === seen) return shown - 1;
      seen = shown;
    }
  }

  set oldestPin(checkpoint: number) {
    this.#bytes.writeDoubleLE(checkpoint + 1, PIN_AT);
    fs.writeSync(this.fd, this.#bytes, PIN_AT, CARD_BYTES - PIN_AT, PIN_AT);
  }

  close(): void {
    fs.closeSync(this.fd);
  }

  #read(): Buffer {
    fs.readSync(this.fd, this.#bytes, 0, CARD_BYTES, 0);
    return this.#bytes;
  }
}
