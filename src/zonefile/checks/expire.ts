import { formatDuration } from "../../wire/duration.ts";

/** Signatures are renewed with half their validity left, so a secondary that is cut off is sure of no more than that. */
export function outlastsSignatures(expire: number, validity: number): boolean {
  return expire > validity / 2;
}

export function describeExpire(expire: number, validity: number): [message: string, remedy: string] {
  const sure = formatDuration(validity / 2);
  return [
    `the SOA expire (${formatDuration(expire)}) is longer than signatures are sure to last (${sure}), so a secondary that is cut off could serve expired signatures`,
    `lower the expire field to ${sure}, or raise signature-validity in the policy to ${formatDuration(expire * 2)}`,
  ];
}
