import { join } from "node:path";
import { type Disk, readWhole } from "../platform/disk.ts";
import type { Environment } from "./settings.ts";

export type Profile = ReadonlyMap<string, string>;

/** Adds an INI file's sections to `profiles`. Both `[name]` and `[profile name]` name one. */
function addProfiles(profiles: Map<string, Map<string, string>>, text: string): void {
  let profile: Map<string, string> | undefined;
  let isInSubsection = false;
  for (const line of text.split(/\r?\n/)) {
    const name = /^\s*\[\s*(?:profile\s+)?(.*?)\s*\]/.exec(line)?.[1];
    if (name !== undefined) {
      profile = profiles.get(name) ?? new Map();
      profiles.set(name, profile);
      isInSubsection = false;
      continue;
    }
    const [, indent, key, value = ""] = /^(\s*)(\w+)\s*[=:](.*)$/.exec(line) ?? [];
    if (key === undefined || (indent && isInSubsection)) continue;
    const text = value.replace(/\s[#;].*/, "").trim();
    isInSubsection = text === "";
    if (text) profile?.set(key.toLowerCase(), text.replace(/^"(.*)"$/, "$1"));
  }
}

/** The profiles of the shared config and credentials files. `givenPath` is the latter, or its folder. */
export function readProfiles(
  disk: Disk,
  environment: Environment,
  givenPath: string | undefined,
): ReadonlyMap<string, Profile> {
  const inHome = (name: string): string | undefined => environment.HOME && join(environment.HOME, ".aws", name);
  const given = givenPath && disk.stat(givenPath)?.kind === "folder" ? join(givenPath, "credentials") : givenPath;
  const profiles = new Map<string, Map<string, string>>();
  for (const path of [
    environment.AWS_CONFIG_FILE || inHome("config"),
    given || environment.AWS_SHARED_CREDENTIALS_FILE || inHome("credentials"),
  ]) {
    const bytes = path ? readWhole(disk, path) : undefined;
    if (bytes) addProfiles(profiles, bytes.toString());
    else if (given && path === given) throw new Error(`the shared_credential_file ${given} does not exist`);
  }
  return profiles;
}
