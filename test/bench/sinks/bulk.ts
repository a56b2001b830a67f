const JSON_TYPE = { "content-type": "application/json", "x-elastic-product": "Elasticsearch" };
const ABOUT = JSON.stringify({ version: { number: "8.17.0", build_flavor: "default" } });
const CREATED = '{"create":{"status":201}}';

/** An Elasticsearch that stores nothing. `goDown` and `comeUp` stage an outage. */
export function startBulkSink(tally) {
  let isDown = false;
  const answer = async (request) => {
    if (!request.url.includes("/_bulk")) return new Response(ABOUT, { headers: JSON_TYPE });
    const body = Buffer.from(await request.arrayBuffer());
    if (isDown) return new Response("{}", { status: 503, headers: JSON_TYPE });
    const items = `${CREATED},`.repeat(tally.scan(body)).slice(0, -1);
    return new Response(`{"took":1,"errors":false,"items":[${items}]}`, { headers: JSON_TYPE });
  };
  const listen = (port) =>
    Bun.serve({ hostname: "127.0.0.1", port, idleTimeout: 0, maxRequestBodySize: 2 ** 30, fetch: answer });
  let server = listen(0);
  const { port } = server;
  return {
    protocol: "bulk",
    host: `127.0.0.1:${port}`,
    stop: () => server.stop(true),
    /** Refuses requests before it closes the port, so that no answer is lost and no repeat is called for. */
    async goDown() {
      isDown = true;
      await Bun.sleep(1000);
      await server.stop(true);
    },
    comeUp() {
      isDown = false;
      server = listen(port);
    },
  };
}
