import { ancestry, type Name, parentOf, ROOT } from "signalbox/plugin";

const NONE: ReadonlySet<Name> = new Set();

/** Finds the hosted zones below any name, without looking at the others. */
export class Family {
  readonly #below = new Map<Name, Set<Name>>();

  below(name: Name): ReadonlySet<Name> {
    return this.#below.get(name) ?? NONE;
  }

  add(origin: Name): void {
    for (const ancestor of ancestorsOf(origin))
      this.#below.set(ancestor, (this.#below.get(ancestor) ?? new Set<Name>()).add(origin));
  }

  delete(origin: Name): void {
    for (const ancestor of ancestorsOf(origin)) {
      const zones = this.#below.get(ancestor);
      if (zones?.delete(origin) && zones.size === 0) this.#below.delete(ancestor);
    }
  }
}

export function ancestorsOf(name: Name): Name[] {
  return name === ROOT ? [] : [...ancestry(parentOf(name))];
}
