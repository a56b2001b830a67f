import { createAccount } from "../../aws/account.ts";
import { Queue } from "../../aws/sqs.ts";
import type { ConfigNode } from "../../config/node.ts";
import type { Input, InputContext } from "../../plugin/input.ts";
import { Consumer } from "./consumer.ts";
import { takingTurns } from "./host.ts";
import { readS3Settings } from "./settings.ts";

const MAX_MESSAGE_CALLS = 16;

/** The `s3` and `aws-s3` inputs. */
export async function create(node: ConfigNode, context: InputContext): Promise<Input> {
  const settings = await readS3Settings(node);
  const account = await createAccount(settings, settings.queue_url, node, context);
  const queue = new Queue(account, settings.queue_url.href);
  return new Consumer({ context, settings, account, queue, inTurn: takingTurns(MAX_MESSAGE_CALLS) });
}
