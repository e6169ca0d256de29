/** Text from zone files and from the DNS is untrusted, and must not steer a terminal. */
export function forTerminal(text: string): string {
  return text.replace(/(?![\n\t])[\p{Cc}\p{Cf}]/gu, "\ufffd");
}
