import type { Command } from "commander";
import type { Lookout } from "../../lookout/index.ts";
import type { KeyStore } from "../../store/key-store.ts";
import type { ArgsOf, ResultOf } from "./commands.ts";
import type { Config, NoKeys, Shape } from "./config.ts";

export type { Command };

/** What a command of the command line can use. It runs in a process of its own, whether or not the server does. */
export interface Cli<S extends Shape = NoKeys, P extends Shape = NoKeys, Z extends Shape = NoKeys> {
  /** Gives the command `--config`, which the members below go by. */
  withConfig(command: Command): Command;
  /** That, and `--resolver` and `--json`. */
  withResolver(command: Command): Command;
  /** Whole command lines. A command's help shows those that run it. */
  examples(...lines: string[]): void;
  /** To throw from the parser of an argument. */
  badArgument(message: string): Error;

  /** A file that was named must exist, and the default one need not. */
  hasConfig(command: Command): boolean;
  config(command: Command): Config<S, P, Z>;
  /** While the server runs, only it may write. */
  keys(command: Command): KeyStore;
  /** Runs a command of the server. If none is running, the program says so and ends. */
  ask<K extends string>(command: Command, name: K, args: ArgsOf<K>): Promise<ResultOf<K>>;
  /** Undefined if none is running. */
  askIfRunning<K extends string>(
    command: Command,
    name: K,
    args: ArgsOf<K>,
  ): Promise<{ result: ResultOf<K> } | undefined>;
  /** Looks at the public DNS from this process, for a command that has had `withResolver`. */
  look<T>(command: Command, work: (lookout: Lookout) => Promise<T>): Promise<T>;
}
