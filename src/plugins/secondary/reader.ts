import {
  Class,
  checkRdata,
  decodeSoa,
  displayName,
  FormatError,
  isDataType,
  isWithin,
  lowerName,
  type MessageRecord,
  type Name,
  packRecords,
  type ResourceRecord,
  serialAfter,
  Type,
  typeName,
} from "signalbox/plugin";

/** Follows the records of an AXFR (RFC 5936 §2.2) or IXFR (RFC 1995 §4) to its end, and keeps them packed. */
export class TransferReader {
  /** Without the first SOA. In an IXFR each SOA switches between removing and adding; the closing one is left out. */
  readonly chunks: Uint8Array[] = [];
  kind: "unknown" | "nothing new" | "whole" | "incremental" = "unknown";
  done = false;
  size = 0;
  /** The primary's serial. */
  serial = 0;
  readonly #origin: Name;
  /** The serial that the changes so far lead to. Undefined in an AXFR. */
  #reached: number | undefined;
  #started = false;
  #adding = true;

  constructor(origin: Name, from: number | undefined) {
    this.#origin = origin;
    this.#reached = from;
  }

  /** Takes the answer section of the next message. Throws a `FormatError` if it does not fit. */
  read(records: readonly MessageRecord[]): void {
    const kept: ResourceRecord[] = [];
    for (const received of records) {
      if (this.kind === "nothing new") return;
      if (this.done) throw new FormatError("there are records after the closing SOA");
      const record = checked(received);
      // Out-of-zone data is ignored, as RFC 5936 §3 and the other servers have it.
      if (this.#keeps(record) && isWithin(record.name, this.#origin)) kept.push(record);
    }
    const chunk = packRecords(kept);
    if (chunk.length > 0) this.chunks.push(chunk);
    this.size += chunk.length;
  }

  #keeps({ name, type, rdata }: ResourceRecord): boolean {
    if (type === Type.SOA && name !== this.#origin) throw new FormatError(`there is an SOA at ${displayName(name)}`);
    const serial = type === Type.SOA ? decodeSoa(rdata).serial : undefined;
    if (!this.#started) {
      this.#start(serial);
      return false;
    }
    if (this.kind === "unknown") {
      this.kind =
        this.#reached !== undefined && serial !== undefined && serial !== this.serial ? "incremental" : "whole";
    }
    if (serial === undefined) return true;
    if (this.kind === "incremental") return this.#switches(serial);
    if (serial !== this.serial) throw new FormatError(`it starts with serial ${this.serial} and ends with ${serial}`);
    this.done = true;
    return true;
  }

  #start(serial: number | undefined): void {
    if (serial === undefined) throw new FormatError("it does not start with the zone's SOA");
    this.#started = true;
    this.serial = serial;
    if (this.#reached === undefined || serialAfter(serial, this.#reached)) return;
    this.kind = "nothing new";
    this.done = true;
  }

  #switches(serial: number): boolean {
    if (this.#adding && serial !== this.#reached) {
      throw new FormatError(`its changes lead to serial ${this.#reached} but go on from ${serial}`);
    }
    this.done = this.#adding && serial === this.serial;
    this.#reached = serial;
    this.#adding = !this.#adding;
    return !this.done;
  }
}

function checked({ name, type, class: recordClass, ttl, rdata }: MessageRecord): ResourceRecord {
  try {
    if (recordClass !== Class.IN) throw new FormatError("its class is not IN");
    if (!isDataType(type)) throw new FormatError("this is not a data type");
    checkRdata(type, rdata);
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new FormatError(`${displayName(name)} ${typeName(type)}: ${error.message}`);
  }
  // RFC 2181 §8.
  return { name: lowerName(name), type, ttl: ttl >= 2 ** 31 ? 0 : ttl, rdata };
}
