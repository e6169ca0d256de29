import { setImmediate } from "node:timers/promises";
import {
  Flag,
  type Message,
  MessageWriter,
  Places,
  Rcode,
  type ResourceRecord,
  responseTo,
  Section,
} from "signalbox/plugin";

/** Compression pointers reach no further, so larger messages would make a transfer larger. */
const MESSAGE_SIZE = 16_384;
const MAX_LONG_TRANSFERS = 16;

/** Packs records into the messages of a transfer. Only the first repeats the question (RFC 5936 §2.2.1). */
function* pack(query: Message, records: Iterable<ResourceRecord>): Generator<Uint8Array, Uint8Array> {
  const response = responseTo(query, Rcode.NOERROR);
  const header = { ...response, flags: (response.flags ?? 0) | Flag.AA };
  let writer = new MessageWriter(header);
  let count = 0;
  for (const record of records) {
    // Secondaries tell an IXFR's kind by the first message having more than an SOA, so two records stay together.
    if (count++ > 1 && writer.length + record.name.length + 10 + record.rdata.length > MESSAGE_SIZE) {
      yield writer.finish();
      writer = new MessageWriter({ ...header, questions: [] });
    }
    writer.add(Section.ANSWER, record);
  }
  return writer.finish();
}

/** Sends transfers. One that fits a message goes at once; longer ones take turns, and let other work run. */
export class Streams {
  readonly #places = new Places(MAX_LONG_TRANSFERS);

  async *send(query: Message, records: Iterable<ResourceRecord>, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    const messages = pack(query, records);
    let next = messages.next();
    if (!next.done) {
      await this.#places.take(signal);
      try {
        for (; !next.done; next = messages.next()) {
          yield next.value;
          await setImmediate();
        }
      } finally {
        this.#places.release();
      }
    }
    yield next.value;
  }
}
