import { stringify } from "yaml";
import { exportSettings } from "../config/export.ts";
import type { Arguments } from "./arguments.ts";
import { print } from "./print.ts";
import { setUp } from "./setup.ts";

export function exportConfig(args: Arguments): number {
  const settings = exportSettings(setUp(args, { isQuiet: true }).root);
  print(stringify(settings, { version: "1.1", lineWidth: 0, aliasDuplicateObjects: false }).trimEnd());
  return 0;
}
