import { readMonitorSettings } from "../monitor/settings.ts";
import { createOutputs } from "../pipeline/outputs.ts";
import { Pipeline } from "../pipeline/pipeline.ts";
import { sleep } from "../platform/clock.ts";
import { errorMessage } from "../platform/errors.ts";
import type { CheckStep, Output } from "../plugin/output.ts";
import type { Arguments } from "./arguments.ts";
import { print } from "./print.ts";
import { setUp } from "./setup.ts";

const MAX_STEP_MS = 120_000;

export async function testConfig(args: Arguments): Promise<number> {
  const setup = setUp(args);
  await Pipeline.create({ ...setup, isStrict: true });
  await readMonitorSettings(setup.root);
  print("Config OK");
  return 0;
}

async function* boundedSteps(output: Output, wait: () => Promise<void>): AsyncIterable<CheckStep> {
  const steps = output.check()[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = await Promise.race([steps.next(), wait()]);
      if (!next) throw new Error(`no answer within ${MAX_STEP_MS / 1000} s`);
      if (next.done) return;
      yield next.value;
    }
  } catch (error) {
    yield { name: "check", ok: false, detail: errorMessage(error) };
  }
}

/** Takes no lock and opens no registry, so it works beside a running forwarder. */
export async function testOutput(args: Arguments): Promise<number> {
  const setup = setUp(args, { isQuiet: true });
  const outputs = await createOutputs(setup.root, Pipeline.bare(setup).host);
  let hasFailed = false;
  for (const { name, output } of outputs) {
    print(`${name}:`);
    for await (const step of boundedSteps(output, () => sleep(setup.clock, MAX_STEP_MS))) {
      print(`  ${step.name}... ${step.ok ? "OK" : "ERROR"}${step.detail ? ` ${step.detail}` : ""}`);
      hasFailed ||= !step.ok;
    }
  }
  return hasFailed ? 1 : 0;
}
