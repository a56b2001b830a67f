import manifest from "../../package.json" with { type: "json" };

export const VERSION: string = manifest.version;

/** The Filebeat release whose events ours follow. Index names and `@metadata.version` carry it. */
export const FILEBEAT_VERSION = "8.17.0";
