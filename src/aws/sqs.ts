import { z } from "zod";
import type { Account } from "./account.ts";

export const MAX_MESSAGES_PER_RECEIVE = 10;

export interface QueueMessage {
  readonly id: string;
  readonly receipt: string;
  readonly body: string;
  /** How often any consumer has received it, this time included. */
  readonly receiveCount: number;
}

const receivedSchema = z.object({
  Messages: z
    .array(
      z.object({
        MessageId: z.string(),
        ReceiptHandle: z.string(),
        Body: z.string().default(""),
        Attributes: z.object({ ApproximateReceiveCount: z.string().optional() }).nullish(),
      }),
    )
    .nullish(),
});

const seconds = (durationMs: number): number => Math.ceil(durationMs / 1000);

/** One SQS queue, over the JSON protocol. */
export class Queue {
  readonly url: string;
  readonly #account: Account;

  constructor(account: Account, url: string) {
    this.#account = account;
    this.url = url;
  }

  async receive(count: number, waitMs: number, hideMs: number, signal: AbortSignal): Promise<QueueMessage[]> {
    const parameters = {
      MaxNumberOfMessages: count,
      WaitTimeSeconds: seconds(waitMs),
      VisibilityTimeout: seconds(hideMs),
      AttributeNames: ["ApproximateReceiveCount"],
    };
    const answer = await this.#call("ReceiveMessage", parameters, waitMs + this.#account.transport.timeoutMs, signal);
    let messages: z.output<typeof receivedSchema>["Messages"];
    try {
      messages = receivedSchema.parse(JSON.parse(answer)).Messages;
    } catch {
      throw new Error("ReceiveMessage: the answer is not in SQS's JSON protocol");
    }
    return (messages ?? []).map((message) => ({
      id: message.MessageId,
      receipt: message.ReceiptHandle,
      body: message.Body,
      receiveCount: Number(message.Attributes?.ApproximateReceiveCount) || 1,
    }));
  }

  /** Hides a message for `hideMs` from now. 0 returns it to the queue. */
  async hide(receipt: string, hideMs: number, limitMs: number): Promise<void> {
    const parameters = { ReceiptHandle: receipt, VisibilityTimeout: seconds(hideMs) };
    await this.#call("ChangeMessageVisibility", parameters, Math.min(limitMs, this.#account.transport.timeoutMs));
  }

  async delete(receipt: string): Promise<void> {
    await this.#call("DeleteMessage", { ReceiptHandle: receipt }, this.#account.transport.timeoutMs);
  }

  #call(action: string, parameters: object, limitMs: number, signal?: AbortSignal): Promise<string> {
    const { transport, endpoints, keys } = this.#account;
    const origin = endpoints.urlOf("sqs");
    const headers = { "content-type": "application/x-amz-json-1.0", "x-amz-target": `AmazonSQS.${action}` };
    const body = JSON.stringify({ QueueUrl: this.url, ...parameters });
    const place = { service: "sqs", region: endpoints.region, origin, path: origin.pathname } as const;
    return transport.call({ action, ...place, headers, body, keys }, signal, limitMs);
  }
}
