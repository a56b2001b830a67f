import { z } from "zod";
import { defineFilter } from "../filter.ts";
import { stableUuid } from "../hashes.ts";
import { flag } from "../options.ts";
import { setField } from "../references.ts";
import { isNil } from "../ruby-values.ts";

export const filter = defineFilter({ target: z.string(), overwrite: flag(false) }, (options, scope, succeed) => {
  const target = scope.edits(options.target);
  const salt = scope.memoryKey(`uuid/${target.text}`);
  return {
    run(event) {
      if (options.overwrite || isNil(event.get(target))) setField(event, target, stableUuid(salt + event.id));
      return succeed(event);
    },
  };
});
