import type { Context } from "hono";
import { Hono } from "hono/tiny";
import { FOLDER_HEADER } from "./protocol.ts";
import type { Verdict } from "./vitals.ts";

/** What the routes serve. Each is worked out only when it is asked for. */
export interface Reports {
  folderId(): string;
  liveness(): Verdict;
  readiness(): Verdict;
  metrics(): string;
  info(): object;
  stats(): object;
  status(path: string | undefined): object;
}

type Environment = { Bindings: { isLocal: boolean } };

function json(context: Context, body: object, status: 200 | 403 | 404 | 421 | 503 = 200): Response {
  const indent = context.req.query("pretty") === undefined ? undefined : 2;
  return context.body(`${JSON.stringify(body, null, indent)}\n`, status, {
    "content-type": "application/json; charset=utf-8",
  });
}

const answer = (context: Context, verdict: Verdict): Response => json(context, verdict, verdict.ok ? 200 : 503);

export function createRoutes(reports: Reports): Hono<Environment> {
  return new Hono<Environment>({ strict: false })
    .use(async (context, next) => {
      const asked = context.req.header(FOLDER_HEADER);
      if (asked === undefined) return next();
      if (asked !== reports.folderId()) return json(context, { error: "this forwarder has another data folder" }, 421);
      context.header(FOLDER_HEADER, asked);
      return next();
    })
    .get("/livez", (context) => answer(context, reports.liveness()))
    .get("/readyz", (context) => answer(context, reports.readiness()))
    .get("/metrics", (context) =>
      context.body(reports.metrics(), 200, { "content-type": "text/plain; version=0.0.4; charset=utf-8" }),
    )
    .get("/", (context) => json(context, reports.info()))
    .get("/stats", (context) => json(context, reports.stats()))
    .get("/status", (context) =>
      // It lists paths, which whoever may scrape the metrics has no need of.
      context.env.isLocal && context.req.header(FOLDER_HEADER) !== undefined
        ? json(context, reports.status(context.req.query("path")))
        : json(context, { error: 'use "tailrace status" on this host' }, 403),
    )
    .notFound((context) => json(context, { error: "the paths are /, /stats, /livez, /readyz and /metrics" }, 404));
}
