import { compiled } from "../config/schemas.ts";
import { FILEBEAT_VERSION } from "../platform/version.ts";
import { compileFormatString } from "./format-string.ts";

const PROGRAM_FIELD = /%\{\[(?:agent|beat|observer)(?:\.|\]\[)(name|type|version)\]\}/g;

/**
 * The format string of an input's index, a template or a policy. In these Filebeat means the program by
 * `%{[agent.name]}`, not the host, and swapping the program must rename nothing.
 */
export const programFormatString = compiled((source) =>
  compileFormatString(
    source.replace(PROGRAM_FIELD, (_, field) => (field === "version" ? FILEBEAT_VERSION : "filebeat")),
  ),
);
