/** A request that cannot be met, with a message for the operator. No stack trace is shown for it. */
export class Refusal extends Error {
  override name = "Refusal";
  readonly remedy: string | undefined;

  constructor(message: string, remedy?: string) {
    super(message);
    this.remedy = remedy;
  }
}

/** Thrown from `contribute` when even the last version must not go out. See `Zone.withheld`. */
export class Withholding extends Refusal {}
