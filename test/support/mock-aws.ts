import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { pause } from "./binary.ts";

const etagOf = (bytes) => createHash("md5").update(bytes).digest("hex");

/** What S3 sends when these keys are created. An entry may also be the whole `object` part. */
export function notificationOf(keys, { bucket = "logs", eventName = "ObjectCreated:Put" } = {}) {
  const Records = keys.map((key) => ({
    eventSource: "aws:s3",
    awsRegion: "eu-west-1",
    eventName,
    s3: {
      bucket: { name: bucket, arn: `arn:aws:s3:::${bucket}` },
      object: typeof key === "string" ? { key: encodeURIComponent(key).replaceAll("%20", "+") } : key,
    },
  }));
  return JSON.stringify({ Records });
}

export const s3Refusal = (status, code) => ({ status, body: `<Error><Code>${code}</Code></Error>` });

/** One queue, the bucket `logs` and STS on a loopback port, for injecting faults. It checks no signature. */
export class MockAws {
  /** Those that are not deleted, as `{ id, body, receipt, receiveCount, hiddenUntilMs }`. */
  messages = [];
  objects = new Map();
  /** As `{ action, parameters, method, body, headers, url, keyId }`. */
  calls = [];
  /** Gives `{ status, body }` to answer a call itself, `{ cutAfter }` to hang up within an object, or "hang". */
  onCall = (_call) => undefined;
  roleLifeMs = 3_600_000;
  #serial = 0;

  static async start(home) {
    const aws = new MockAws();
    const server = createServer(async (request, response) => {
      const parts = await Array.fromAsync(request).catch(() => undefined);
      if (parts) await aws.#respond(request, Buffer.concat(parts).toString(), response);
    });
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    aws.url = `http://127.0.0.1:${server.address().port}`;
    aws.queueUrl = `${aws.url}/123456789012/events`;
    home.cleanUps.push(() => server.close().closeAllConnections());
    return aws;
  }

  input(settings = {}) {
    const keys = { access_key_id: "dummy-id", secret_access_key: "dummy-secret" };
    return { type: "aws-s3", queue_url: this.queueUrl, endpoint: this.url, ...keys, ...settings };
  }

  send(body) {
    this.messages.push({ id: `message-${++this.#serial}`, body, receiveCount: 0, hiddenUntilMs: 0 });
  }

  store(key, content, headers = {}) {
    const bytes = Buffer.from(content);
    this.objects.set(key, { bytes, headers: { etag: `"${etagOf(bytes)}"`, ...headers } });
  }

  /** Stores an object and announces it. */
  put(key, content, headers = {}) {
    this.store(key, content, headers);
    this.send(notificationOf([key]));
  }

  callsOf(action) {
    return this.calls.filter((call) => call.action === action);
  }

  async #respond({ method, url, headers }, body, response) {
    const target = headers["x-amz-target"]?.split(".")[1];
    const parameters = target ? JSON.parse(body) : Object.fromEntries(new URLSearchParams(body));
    const action = method === "GET" ? "GetObject" : (target ?? parameters.Action);
    const call = {
      action,
      parameters,
      method,
      body,
      headers,
      url,
      keyId: /Credential=([^/]*)/.exec(headers.authorization)?.[1],
    };
    this.calls.push(call);
    const fault = await this.onCall(call);
    if (fault === "hang") return;
    if (action === "GetObject" && !fault?.status) return this.#getObject(call, response, fault?.cutAfter);
    const reply = fault ?? (target ? await this.#queueCall(call) : this.#assumeRole());
    response
      .writeHead(reply.status ?? 200)
      .end(typeof reply.body === "string" ? reply.body : JSON.stringify(reply.body));
  }

  #getObject({ url, headers }, response, cutAfter) {
    const object = this.objects.get(decodeURIComponent(url.split("?")[0].slice("/logs/".length)));
    if (!object) return response.writeHead(404).end(s3Refusal(404, "NoSuchKey").body);
    const { length } = object.bytes;
    const from = Number(/\d+/.exec(headers.range ?? "0"));
    const range = from > 0 && { "content-range": `bytes ${from}-${length - 1}/${length}` };
    response.writeHead(range ? 206 : 200, { ...object.headers, ...range, "content-length": length - from });
    if (!(from + cutAfter < length)) return response.end(object.bytes.subarray(from));
    response.write(object.bytes.subarray(from, from + cutAfter));
    setTimeout(() => response.socket?.end(), 20);
  }

  async #queueCall({ action, parameters }) {
    if (action === "ReceiveMessage") return { body: { Messages: await this.#receive(parameters) } };
    const message = this.messages.find(({ receipt }) => receipt === parameters.ReceiptHandle);
    if (!message) return { status: 400, body: { __type: "com.amazonaws.sqs#ReceiptHandleIsInvalid" } };
    if (action === "DeleteMessage") this.messages.splice(this.messages.indexOf(message), 1);
    else message.hiddenUntilMs = Date.now() + parameters.VisibilityTimeout * 1000;
    return { body: {} };
  }

  /** Waits less than it is asked to, which keeps `--once` quick. */
  async #receive({ MaxNumberOfMessages, VisibilityTimeout }) {
    const visible = () => this.messages.filter(({ hiddenUntilMs }) => hiddenUntilMs <= Date.now());
    if (visible().length === 0) return pause(20).then(() => []);
    return visible()
      .slice(0, MaxNumberOfMessages)
      .map((message) => {
        message.receipt = `receipt-${++this.#serial}`;
        message.hiddenUntilMs = Date.now() + VisibilityTimeout * 1000;
        const Attributes = { ApproximateReceiveCount: String(++message.receiveCount) };
        return { MessageId: message.id, ReceiptHandle: message.receipt, Body: message.body, Attributes };
      });
  }

  #assumeRole() {
    const expiration = new Date(Date.now() + this.roleLifeMs).toISOString();
    const keys = `<AccessKeyId>role-${++this.#serial}</AccessKeyId><SecretAccessKey>role-secret</SecretAccessKey>`;
    const rest = `<SessionToken>role-token</SessionToken><Expiration>${expiration}</Expiration>`;
    return { body: `<Response><Credentials>${keys}${rest}</Credentials></Response>` };
  }
}
