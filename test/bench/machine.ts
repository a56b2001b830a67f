// Pinning and accounting, through Linux's taskset and /proc.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { cpus, loadavg } from "node:os";

/** The unit of times in /proc, which is fixed whatever the kernel's own tick. */
const TICKS_PER_SECOND = 100;

function statusOf(pid) {
  const lines = readFileSync(`/proc/${pid}/status`, "utf8").split("\n");
  return Object.fromEntries(lines.map((line) => line.split(/:\s+/)));
}

function allowedCpus() {
  return statusOf("self")
    .Cpus_allowed_list.split(",")
    .flatMap((range) => {
      const [low, high = low] = range.split("-").map(Number);
      return Array.from({ length: high - low + 1 }, (_, index) => low + index);
    });
}

/** Keeps one CPU for the forwarder, and moves this process and the servers that it starts to the others. */
export function reserveCpu() {
  const [cpu, ...others] = allowedCpus();
  if (others.length === 0) throw new Error("the benchmark needs two CPUs: one for the forwarder, one for the sink");
  execFileSync("taskset", ["--all-tasks", "--pid", "--cpu-list", others.join(), String(process.pid)]);
  return { cpu, model: cpus()[0]?.model, cpuCount: others.length + 1, loadAverage: loadavg()[0] };
}

/** What a live process has used since it started, all threads together. */
export function usageOf(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  const [userTicks, systemTicks] = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(11, 13);
  const { VmHWM, VmRSS } = statusOf(pid);
  return {
    cpuSeconds: (Number(userTicks) + Number(systemTicks)) / TICKS_PER_SECOND,
    peakMiB: Number.parseInt(VmHWM, 10) / 1024,
    residentMiB: Number.parseInt(VmRSS, 10) / 1024,
  };
}

export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;
