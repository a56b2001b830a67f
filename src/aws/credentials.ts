import { readWhole } from "../platform/disk.ts";
import { errorMessage } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import type { Endpoints } from "./endpoints.ts";
import { type Profile, readProfiles } from "./profiles.ts";
import type { AwsSettings, Environment } from "./settings.ts";
import { assumeRole, type Role } from "./sts.ts";
import type { KeySource, Keys, Transport } from "./transport.ts";

/** Keys with no known expiry are looked up again this often, since another program may rewrite their file. */
const REREAD_MS = 60_000;
const DEFAULT_EXPIRY_WINDOW_MS = 300_000;
const RETRY_MS = 10_000;
const UNSUPPORTED_PROFILE_KEYS = ["credential_process", "sso_session", "sso_start_url", "mfa_serial"];
const NONE_FOUND =
  "found no AWS credentials in the input's settings, the environment or the shared files " +
  "(instance and container roles are not looked up)";

export interface CredentialsHost extends Pick<Services, "clock" | "disk" | "log"> {
  readonly environment: Environment;
  readonly transport: Transport;
  readonly endpoints: Endpoints;
}

function keysOf(accessKeyId?: string, secretAccessKey?: string, sessionToken?: string): Keys | undefined {
  return accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined;
}

/** Finds the keys to sign with, and renews them before they expire. It never asks a metadata service. */
export class Credentials implements KeySource {
  readonly #settings: AwsSettings;
  readonly #host: CredentialsHost;
  #keys: Keys | undefined;
  #renewAtMs = 0;
  #renewal: Promise<Keys> | undefined;

  constructor(settings: AwsSettings, host: CredentialsHost) {
    this.#settings = settings;
    this.#host = host;
  }

  async get(): Promise<Keys> {
    const keys = this.#keys;
    const nowMs = this.#host.clock.nowMs();
    if (keys && nowMs < this.#renewAtMs) return keys;
    this.#renewal ??= this.#renew().finally(() => {
      this.#renewal = undefined;
    });
    if (!keys?.expiresMs || nowMs >= keys.expiresMs) return this.#renewal;
    // They still hold, so a slow STS need delay nothing. A lasting failure shows once they expire.
    this.#renewal.catch(() => {});
    return keys;
  }

  forget(): void {
    this.#keys = undefined;
  }

  async #renew(): Promise<Keys> {
    const { clock, log } = this.#host;
    try {
      const keys = await this.#find();
      const lifeMs = (keys.expiresMs ?? Number.NaN) - clock.nowMs();
      const windowMs = Math.min(this.#settings.assume_role.expiry_window ?? DEFAULT_EXPIRY_WINDOW_MS, lifeMs / 2);
      this.#renewAtMs = clock.nowMs() + (lifeMs > 0 ? lifeMs - windowMs : REREAD_MS);
      this.#keys = keys;
      return keys;
    } catch (error) {
      const expiresMs = this.#keys?.expiresMs ?? Number.POSITIVE_INFINITY;
      // A plain error, so that STS's refusal is not taken for a verdict on what the caller asked for.
      if (!this.#keys || clock.nowMs() >= expiresMs) throw new Error(errorMessage(error));
      log.warnThrottled("aws renewal", `cannot renew the AWS credentials, which still hold: ${errorMessage(error)}`);
      this.#renewAtMs = Math.min(expiresMs, clock.nowMs() + RETRY_MS);
      return this.#keys;
    }
  }

  async #find(): Promise<Keys> {
    const { role_arn: arn, external_id: externalId, assume_role: options } = this.#settings;
    const base = await this.#findBase();
    return arn ? this.#assume({ arn, externalId, durationMs: options.duration }, base) : base;
  }

  async #findBase(): Promise<Keys> {
    const { disk, environment } = this.#host;
    const settings = this.#settings;
    const own = keysOf(settings.access_key_id, settings.secret_access_key, settings.session_token);
    if (own) return own;
    const { credential_profile_name: givenName, shared_credential_file: givenPath } = settings;
    if (!givenName && !givenPath) {
      const keys = this.#fromEnvironment();
      if (keys) return keys;
      const { AWS_WEB_IDENTITY_TOKEN_FILE: tokenPath, AWS_ROLE_ARN: arn } = environment;
      if (tokenPath && !arn) throw new Error("AWS_WEB_IDENTITY_TOKEN_FILE is set, but AWS_ROLE_ARN is not");
      if (tokenPath && arn) return this.#assume({ arn, sessionName: environment.AWS_ROLE_SESSION_NAME }, tokenPath);
    }
    const profiles = readProfiles(disk, environment, givenPath);
    const name = givenName || environment.AWS_PROFILE;
    if (!name && !profiles.has("default")) throw new Error(NONE_FOUND);
    return this.#fromProfile(profiles, name || "default", []);
  }

  #fromEnvironment(): Keys | undefined {
    const { environment } = this.#host;
    return keysOf(environment.AWS_ACCESS_KEY_ID, environment.AWS_SECRET_ACCESS_KEY, environment.AWS_SESSION_TOKEN);
  }

  /** `chain` holds the profiles whose `source_profile` led here. */
  async #fromProfile(profiles: ReadonlyMap<string, Profile>, name: string, chain: readonly string[]): Promise<Keys> {
    const fail = (problem: string): never => {
      throw new Error(`the AWS profile "${name}" ${problem}`);
    };
    const profile = profiles.get(name) ?? fail("is in neither shared file");
    const keys = keysOf(
      ...["aws_access_key_id", "aws_secret_access_key", "aws_session_token"].map((key) => profile.get(key)),
    );
    const arn = profile.get("role_arn");
    if (keys && (!arn || chain.length > 0)) return keys;
    const unsupported = UNSUPPORTED_PROFILE_KEYS.find((key) => profile.has(key));
    if (unsupported) fail(`uses ${unsupported}, which is not supported`);
    if (!arn) return fail("has neither keys nor a role_arn");
    if (chain.includes(name)) fail("is its own source_profile, and has no keys");

    const role = {
      arn,
      sessionName: profile.get("role_session_name"),
      externalId: profile.get("external_id"),
      durationMs: Number(profile.get("duration_seconds") ?? 0) * 1000,
    };
    const source = profile.get("source_profile");
    if (source) return this.#assume(role, await this.#fromProfile(profiles, source, [...chain, name]));
    const origin = profile.get("credential_source");
    if (origin && origin !== "Environment") fail(`uses the credential_source ${origin}, which is not supported`);
    const proof = origin ? this.#fromEnvironment() : (profile.get("web_identity_token_file") ?? keys);
    return this.#assume(role, proof ?? fail("has no credentials to assume its role with"));
  }

  /** A text is the path of a web identity token. It is read each time, since it rotates. */
  #assume(role: Role, proof: Keys | string): Promise<Keys> {
    const { transport, endpoints, disk } = this.#host;
    if (typeof proof !== "string")
      return assumeRole(transport, endpoints, role, { get: async () => proof, forget() {} });
    const token = readWhole(disk, proof)?.toString().trim();
    if (!token) throw new Error(`the web identity token ${proof} is missing or empty`);
    return assumeRole(transport, endpoints, role, token);
  }
}
