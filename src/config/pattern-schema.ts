import { compilePattern } from "../text/regex.ts";
import { compiled } from "./schemas.ts";

/** A regular expression in RE2 syntax. */
export const pattern = compiled(compilePattern);
