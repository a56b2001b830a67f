import { z } from "zod";
import { ignored } from "../../config/schemas.ts";
import { cloneValue } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { valueHash } from "../options.ts";
import { setField } from "../references.ts";
import { isNil } from "../ruby-values.ts";

export const filter = defineFilter(
  {
    fields: z.array(z.string()).min(1),
    default: valueHash,
    stream_identity: ignored("values are remembered for each file"),
  },
  (options, scope, succeed) => {
    const fields = options.fields.map((name) => {
      const path = scope.edits(name);
      const initial = options.default.findLast(([key]) => scope.path(key).text === path.text)?.[1];
      return { path, initial, key: scope.memoryKey(`memorize/${path.text}`) };
    });
    return {
      run(event) {
        let hasFilledIn = false;
        for (const { path, initial, key } of fields) {
          const [value, remembered] = [event.get(path), event.memory.get(key)];
          if (!isNil(value)) {
            if (value !== remembered) event.memory.set(key, cloneValue(value));
            continue;
          }
          const filling = remembered ?? initial;
          if (isNil(filling)) continue;
          setField(event, path, cloneValue(filling));
          hasFilledIn = true;
        }
        return hasFilledIn ? succeed(event) : undefined;
      },
    };
  },
);
