import { z } from "zod";
import { durationMs, positiveDurationMs } from "../config/schemas.ts";
import { proxyUrl } from "../net/proxy.ts";
import { tlsShape } from "../net/tls.ts";

export const REGION_NAME = /^[a-z0-9][a-z0-9-]{0,39}$/;

/** `${NAME:""}` gives an empty text, which means "not set". */
export const optionalText = z
  .string()
  .transform((text) => text || undefined)
  .optional();

const region = optionalText.refine((name) => !name || REGION_NAME.test(name), "expected a region such as eu-west-1");

/** Where AWS is and who we are to it. An input spreads these into its own schema. */
export const awsShape = {
  access_key_id: optionalText,
  secret_access_key: optionalText,
  session_token: optionalText,
  credential_profile_name: optionalText,
  shared_credential_file: optionalText,
  role_arn: optionalText,
  external_id: optionalText,
  assume_role: z
    .object({
      duration: positiveDurationMs
        .refine((ms) => ms >= 900_000 && ms <= 43_200_000, "expected a duration from 15m to 12h")
        .optional(),
      expiry_window: durationMs.optional(),
    })
    .prefault({}),
  endpoint: optionalText,
  aws_partition: z.enum(["aws", "aws-cn", "aws-us-gov"]).optional(),
  fips_enabled: z.boolean().default(false),
  path_style: z.boolean().optional(),
  region,
  default_region: region,
  proxy_url: proxyUrl.optional(),
  api_timeout: durationMs.transform((ms) => ms || 120_000).prefault("120s"),
  ...tlsShape,
};

export type AwsSettings = z.output<z.ZodObject<typeof awsShape>>;

export type Environment = Readonly<Record<string, string | undefined>>;
