import { constants } from "node:buffer";
import type { TlsOptions } from "node:tls";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { compiled, durationMs, positiveDurationMs, positiveSizeBytes } from "../../config/schemas.ts";
import { parseAddress } from "../../net/host-list.ts";
import type { Address } from "../../net/socket.ts";
import { loadServerTls, tlsShape } from "../../net/tls.ts";
import { commonInputShape, type InputContext } from "../../plugin/input.ts";
import type { FrameLimits } from "./frames.ts";

const DEFAULT_PORT = 5044;
/** A bad document is stored as text, in which one byte can take six characters. */
const MAX_FRAME_BYTES = Math.min(constants.MAX_STRING_LENGTH / 6, 64 * 1024 * 1024);

const address = compiled((text) => {
  parseAddress(text, DEFAULT_PORT);
  return text;
});

const schema = z.object({
  ...commonInputShape,
  ...tlsShape,
  host: address.default("127.0.0.1"),
  port: z.number().int().min(1).max(65_535).optional(),
  client_inactivity_timeout: durationMs.prefault("60s"),
  keepalive: positiveDurationMs.prefault("5s"),
  max_connections: z.number().int().min(1).default(1024),
  max_frame_bytes: positiveSizeBytes
    .refine((size) => size <= MAX_FRAME_BYTES, "expected at most 64MiB")
    .prefault("32MiB"),
  max_unpacked_bytes: positiveSizeBytes.refine((size) => size <= 2 ** 30, "expected at most 1GiB").prefault("128MiB"),
  max_window_events: z.number().int().min(1).default(65_536),
});

export interface BeatsSettings {
  readonly address: Address;
  readonly tls: TlsOptions | undefined;
  readonly inactivityMs: number;
  readonly keepAliveMs: number;
  readonly maxConnections: number;
  readonly limits: FrameLimits;
}

export async function readBeatsSettings(node: ConfigNode, context: InputContext): Promise<BeatsSettings> {
  const written = node.parse(schema);
  const { host, port } = parseAddress(written.host, written.port ?? DEFAULT_PORT);
  if (port !== (written.port ?? port)) node.child("port")?.fail(`differs from the port in host, ${port}`);
  return {
    address: { host, port },
    tls: await loadServerTls(written, context),
    inactivityMs: written.client_inactivity_timeout || Number.POSITIVE_INFINITY,
    keepAliveMs: written.keepalive,
    maxConnections: written.max_connections,
    limits: {
      maxFrameBytes: written.max_frame_bytes,
      maxUnpackedBytes: written.max_unpacked_bytes,
      maxWindowEvents: written.max_window_events,
    },
  };
}
