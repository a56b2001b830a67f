import { z } from "zod";
import { compiled } from "../config/schemas.ts";
import type { Address } from "./socket.ts";

const HOST_AND_PORT = /^(?:\[([\da-f:.]+(?:%[\w.-]+)?)\]|([^\s:/@,[\]]*))(?::(\d+))?$/i;
const BARE_IPV6 = /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i;

/** Reads `host`, `host:port`, `:port` or `[::1]:port`. */
export function parseAddress(text: string, defaultPort: number): Address {
  const trimmed = text.trim();
  if (BARE_IPV6.test(trimmed)) return { host: trimmed, port: defaultPort };
  const parts = trimmed === "" ? null : HOST_AND_PORT.exec(trimmed);
  // The text is not echoed: a URL may hold a password.
  if (!parts) throw new Error("expected one host or host:port, with no scheme, user or path");
  const port = Number(parts[3] ?? defaultPort);
  if (port < 1 || port > 65_535) throw new Error(`expected a port from 1 to 65535, but found ${port}`);
  return { host: parts[1] ?? (parts[2] || "localhost"), port };
}

/** The `hosts` of a protocol that has no URLs. */
export function hostList(defaultPort: number): z.ZodType<Address[]> {
  return z.array(compiled((text) => parseAddress(text, defaultPort))).min(1, "expected at least one host");
}
