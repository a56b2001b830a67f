import { createHash } from "node:crypto";
import { z } from "zod";
import { DROP } from "../../plugin/processor.ts";
import { defineFilter } from "../filter.ts";

export const filter = defineFilter({ percentage: z.number().min(0).max(100).default(100) }, ({ percentage }, scope) => {
  if (percentage === 100) return { run: () => DROP };
  // The lot is drawn from the id, so that a replay keeps the same events.
  const salt = scope.memoryKey("drop");
  const lotOf = (id: string): number =>
    createHash("sha256")
      .update(salt + id)
      .digest()
      .readUInt32BE() /
    2 ** 32;
  return { run: (event) => (lotOf(event.id) * 100 < percentage ? DROP : undefined) };
});
