import { z } from "zod";
import { defineFilter } from "../filter.ts";
import { addTags, setField } from "../references.ts";

export const filter = defineFilter({ clones: z.array(z.string()) }, ({ clones }, scope, succeed) => {
  const type = scope.writes("type");
  scope.markVolatile();
  return {
    run(event) {
      const copies = clones.map((name, index) => {
        const copy = event.fork(index + 1);
        if (scope.usesEcs) addTags(copy, [name]);
        else setField(copy, type, name);
        succeed(copy);
        return copy;
      });
      // The original is forked too: under its old id, a later split would repeat the ids of its copies.
      return [event.fork(0), ...copies];
    },
  };
});
