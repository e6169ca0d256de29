export class Random {
  constructor(seed) {
    this.state = Math.imul(seed, 0x9e3779b9);
  }

  next() {
    this.state = (this.state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    const more = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((more ^ (more >>> 16)) >>> 0) / 2 ** 32;
  }

  pick(choices) {
    return choices[Math.floor(this.next() * choices.length)];
  }

  /** Every order of magnitude is as likely as any other. */
  span(least, most) {
    return Math.round(least * (most / least) ** this.next());
  }
}
