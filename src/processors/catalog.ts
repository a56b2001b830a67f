import type { Catalog } from "../plugin/catalog.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";

export const PROCESSORS: Catalog<Processor, ProcessorContext> = {
  add_fields: () => import("./add-fields.ts"),
  drop_fields: () => import("./drop-fields.ts"),
};
