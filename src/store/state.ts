import type { Table, TableFormat } from "./table.ts";

/**
 * Everything durable but the keys: named tables of values, and large blobs. Writes of one tick share a transaction.
 *
 * Reads do not wait, since one server writes at a time: a store across a network keeps a copy of what it holds, and
 * fails a write once the right to make it is lost. Nothing is published before its write has resolved.
 */
export interface State {
  /** The error of the last write, until one succeeds. */
  readonly failure: Error | undefined;
  /** A file that it maps into memory, whose pages can be given back after bulk work. */
  readonly mappedFile?: string;
  /** Throws a `FormatError`, and changes nothing, if a later release wrote the table. */
  table<T>(name: string, format: TableFormat<T>): Table<T>;
  /** Calls `use` with a blob, which is valid only during the call. */
  readBlob<T>(kind: string, key: string, use: (bytes: Uint8Array) => T): T | undefined;
  /** Stores a blob, or removes it. */
  writeBlob(kind: string, key: string, bytes: Uint8Array | undefined): Promise<void>;
  /** Writes a consistent copy into `directory`. */
  backup(directory: string): Promise<void>;
  close(): Promise<void>;
}

/** For a write that nothing waits for. Its failure shows in `State.failure`. */
export function inBackground(write: Promise<unknown>): void {
  write.catch(() => {});
}
