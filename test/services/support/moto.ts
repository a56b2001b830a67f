import { join } from "node:path";
import { AwsClient } from "aws4fetch";
import { xmlText } from "../../../src/aws/errors.ts";
import { Run, until } from "../../support/binary.ts";
import { freePorts } from "./java.ts";
import { pythonTools } from "./python.ts";

const REQUIREMENTS = ["moto[s3]==5.2.7", "flask==3.1.3", "flask-cors==6.0.5"];
export const PYTHON = join(await pythonTools(REQUIREMENTS), "python");
export const REGION = "us-east-1";
const ACCOUNT = "123456789012";

export const policyOf = (Action, more = { Resource: "*" }) =>
  JSON.stringify({ Version: "2012-10-17", Statement: [{ Effect: "Allow", Action, ...more }] });

/** moto's S3, SQS, SNS, IAM and STS on a loopback port. */
export class Moto {
  #client = new AwsClient({ accessKeyId: "dummy", secretAccessKey: "dummy", region: REGION, retries: 0 });

  static async start() {
    const moto = new Moto();
    const [port] = await freePorts(1);
    moto.url = `http://127.0.0.1:${port}`;
    const env = { MOTO_PORT: `${port}`, AWS_ENDPOINT_URL: moto.url };
    const run = new Run([PYTHON, "-m", "moto.server", "-H", "127.0.0.1", "-p", `${port}`], { env });
    moto.stop = () => run.kill();
    const isUp = () => fetch(`${moto.url}/moto-api/config`).catch(() => undefined);
    await until(isUp, () => `moto did not start: ${run.stderr}`);
    return moto;
  }

  /** While on, every request needs a known key, a right signature and a policy that allows it. */
  async authenticate(isOn) {
    const headers = { "content-type": "text/plain" };
    await fetch(`${this.url}/moto-api/reset-auth`, { method: "POST", headers, body: isOn ? "0" : "inf" });
  }

  async #call(service, path, init) {
    const response = await this.#client.fetch(this.url + path, { method: "POST", ...init, aws: { service } });
    const text = await response.text();
    if (!response.ok) throw new Error(`${service} ${path}: ${response.status} ${text}`);
    return text;
  }

  /** For IAM and SNS. Gives the answer's XML. */
  query(service, Action, parameters) {
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    return this.#call(service, "/", { headers, body: `${new URLSearchParams({ Action, ...parameters })}` });
  }

  async sqs(action, parameters) {
    const headers = { "content-type": "application/x-amz-json-1.0", "x-amz-target": `AmazonSQS.${action}` };
    return JSON.parse(await this.#call("sqs", "/", { headers, body: JSON.stringify(parameters) }));
  }

  /** A bucket that notifies a queue of the same name. */
  async bucket(name, { viaSns = false, isVersioned = false } = {}) {
    const put = (path, body) => this.#call("s3", `/${name}${path}`, { method: "PUT", body: body && Buffer.from(body) });
    const { QueueUrl } = await this.sqs("CreateQueue", { QueueName: name });
    const queueArn = `arn:aws:sqs:${REGION}:${ACCOUNT}:${name}`;
    const TopicArn = viaSns && xmlText(await this.query("sns", "CreateTopic", { Name: name }), "TopicArn");
    if (viaSns) await this.query("sns", "Subscribe", { TopicArn, Protocol: "sqs", Endpoint: queueArn });
    await put("");
    if (isVersioned)
      await put("?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>");
    const [kind, arn] = viaSns ? ["Topic", TopicArn] : ["Queue", queueArn];
    const rule = `<${kind}Configuration><${kind}>${arn}</${kind}><Event>s3:ObjectCreated:*</Event></${kind}Configuration>`;
    await put("?notification", `<NotificationConfiguration>${rule}</NotificationConfiguration>`);
    const keys = { access_key_id: "dummy", secret_access_key: "dummy" };
    return {
      input: { type: "aws-s3", queue_url: `${this.url}/${ACCOUNT}/${name}`, endpoint: this.url, ...keys },
      put: (key, content) => put(`/${key.split("/").map(encodeURIComponent).join("/")}`, content),
      remove: (key) => this.#call("s3", `/${name}/${key}`, { method: "DELETE" }),
      /** The messages that are not deleted, hidden or not. */
      backlog: async () => {
        const { Attributes } = await this.sqs("GetQueueAttributes", { QueueUrl, AttributeNames: ["All"] });
        return (
          Number(Attributes.ApproximateNumberOfMessages) + Number(Attributes.ApproximateNumberOfMessagesNotVisible)
        );
      },
    };
  }
}
