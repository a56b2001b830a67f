const CRASH_EXIT_CODE = 70;

let report = (message: string): void => console.error(message);

/** Starting is recovering, so a broken invariant ends the process at once. */
export function crash(error: unknown): never {
  const [summary, ...frames] = (error instanceof Error ? (error.stack ?? String(error)) : String(error)).split("\n");
  const where = frames
    .filter((frame) => /^\s+at /.test(frame))
    .slice(0, 3)
    .map((frame) => frame.trim());
  try {
    report(`exiting on an unexpected error: ${[summary, ...where].join(" ")}`);
  } finally {
    process.exit(CRASH_EXIT_CODE);
  }
}

/** Sends the last line to `listener` from now on. */
export function onCrash(listener: (message: string) => void): void {
  report = listener;
}
