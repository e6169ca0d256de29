// node test/world/simulation/run.js [COUNT [FIRST]]: lives through seeded histories on every core, and reports those that fail.
import { availableParallelism } from "node:os";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { loadProduct } from "../../keys/simulation/product.js";
import { live } from "./stories.js";

if (isMainThread) {
  const [count = 10_000, first = 1] = process.argv.slice(2).map(Number);
  const step = Math.min(availableParallelism(), count);
  const began = performance.now();
  const [stories, failures] = [{}, []];
  let days = 0;
  const work = (offset) =>
    new Promise((done, fail) => {
      const worker = new Worker(import.meta.filename, {
        workerData: { first: first + offset, end: first + count, step },
      });
      worker.on("error", fail).on("exit", done);
      worker.on("message", ({ failure, told = [], seconds = 0 }) => {
        if (failure) console.log(failures.push(failure) <= 3 ? `${failure}\n` : failure.split("\n")[0]);
        for (const name of told) stories[name] = (stories[name] ?? 0) + 1;
        days += seconds / 86_400;
      });
    });
  await Promise.all(Array.from({ length: step }, (_, offset) => work(offset)));
  console.table(stories);
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(`${count} histories, ${Math.round(days / 365)} years in all, in ${seconds} s: ${failures.length} failed`);
  process.exitCode = failures.length > 0 ? 1 : 0;
} else {
  const product = await loadProduct();
  for (let seed = workerData.first; seed < workerData.end; seed += workerData.step) {
    const report = ({ log, now }) => ({
      told: log.flatMap(([, kind, text]) => (kind === "story" ? text : [])),
      seconds: now - log[0][0],
    });
    parentPort.postMessage(await live(product, seed).then(report, (error) => ({ failure: error.stack })));
  }
}
