const SETUPS_PER_COLLECTION = 200;

let setupCount = 0;

/**
 * Call when a source has been set up, which leaves some 10 KB of garbage. Left to the engine's own pace, a
 * thousand sources in a row would set the process's peak memory. Does nothing under Deno.
 */
export function noteSetup(): void {
  if (++setupCount % SETUPS_PER_COLLECTION === 0 && typeof Bun !== "undefined") Bun.gc(false);
}
