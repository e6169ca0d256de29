import { join } from "node:path";
import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { "signalbox/plugin": join(import.meta.dirname, "src/plugin/index.ts") } },
  test: {
    include: ["test/**/*.test.{js,ts}"],
    setupFiles: ["test/support/isolate.js"],
    // Scenario tests mostly wait on timers and other processes, so more files than cores can run at once.
    maxWorkers: 4,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
