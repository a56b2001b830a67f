import { dirname, join, resolve, sep } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { permissions } from "../config/schemas.ts";
import { type DiskFile, makeFolderDurably } from "../platform/disk.ts";
import { attempt, errorCode, errorMessage } from "../platform/errors.ts";
import { type Encoder, type Output, type OutputContext, type Payload, Refusal } from "../plugin/output.ts";
import { formatString } from "../rules/format-string.ts";
import { codecSchema, createCodec } from "./codec.ts";
import { LOCAL_POLICY, localShape } from "./common-settings.ts";
import { checkFolder } from "./file/check.ts";

const schema = z.object({
  ...localShape,
  folder: z.string().min(1),
  path: formatString,
  permissions: permissions.default(0o600),
  folder_permissions: permissions.default(0o700),
  codec: codecSchema,
});
type Settings = z.output<typeof schema>;

/** An item is this, its path as a JSON string, a tab, and its text. Dead letters store it. */
const ITEM_VERSION = "1\t";
const NEWLINE = Buffer.from("\n");
/** These come of the name that an event gave, so waiting would not help. */
const BAD_NAME_CODES = ["ENAMETOOLONG", "EISDIR", "ENOTDIR", "EEXIST"];

function createEncoder({ path, codec }: Settings): Encoder {
  const text = createCodec(codec, "include", "\n");
  return {
    reads: text.reads === "all" ? "all" : [...text.reads, ...path.reads],
    encode(event) {
      const [name, line] = [path.format(event), text.encode(event)];
      if (name === undefined) return new Refusal(`the event lacks a field of the path "${path.source}"`);
      return line instanceof Refusal ? line : `${ITEM_VERSION}${JSON.stringify(name)}\t${line}`;
    },
  };
}

function groupByFile(payload: Payload): Map<string, { index: number; line: Buffer }[]> {
  const items = Array.from({ length: payload.count }, (_, index) => {
    const item = payload.item(index);
    const tab = item.indexOf("\t", ITEM_VERSION.length);
    return { index, name: item.toString("utf8", ITEM_VERSION.length, tab), line: item.subarray(tab + 1) };
  });
  return Map.groupBy(items, ({ name }) => name);
}

/** Synchronous, so that outputs that share a file never write over each other. */
function appendLines(file: DiskFile, lines: readonly Buffer[]): void {
  const { sizeBytes } = file.stat();
  const last = Buffer.from(NEWLINE);
  if (sizeBytes > 0) file.read(last, sizeBytes - 1);
  try {
    file.write(Buffer.concat(last.equals(NEWLINE) ? lines : [NEWLINE, ...lines]), sizeBytes);
  } catch (error) {
    attempt(() => file.truncate(sizeBytes));
    throw error;
  }
}

export function create(node: ConfigNode, { disk, clock }: OutputContext): Output {
  const settings = node.parse(schema);
  const folder = resolve(settings.folder);
  const isFixed = settings.path.reads.length === 0;

  /** Gives the reason if no file can have this name. */
  async function write(name: string, lines: readonly Buffer[]): Promise<string | undefined> {
    const path = join(folder, name);
    if (name.includes("\0") || !path.startsWith(join(folder, sep))) return `the path is not inside ${folder}`;
    if (!disk.stat(folder)) await makeFolderDurably(disk, folder, settings.folder_permissions);
    let file: DiskFile | undefined;
    try {
      const isNew = !disk.stat(path);
      if (!disk.stat(dirname(path))) await makeFolderDurably(disk, dirname(path), settings.folder_permissions);
      file = disk.open(path, "update", settings.permissions);
      appendLines(file, lines);
      if (file.stat().kind === "file") await file.sync();
      if (isNew) await disk.syncFolder(dirname(path));
      return undefined;
    } catch (error) {
      if (isFixed || !BAD_NAME_CODES.includes(errorCode(error) ?? "")) throw error;
      return errorMessage(error);
    } finally {
      file?.close();
    }
  }

  return {
    encoder: createEncoder(settings),
    policy: LOCAL_POLICY,
    async send(payload) {
      const refused: { index: number; reason: string }[] = [];
      const indexes: number[] = [];
      let cause: string | undefined;
      for (const [name, items] of groupByFile(payload)) {
        try {
          const reason = await write(
            JSON.parse(name),
            items.map(({ line }) => line),
          );
          if (reason) for (const { index } of items) refused.push({ index, reason });
        } catch (error) {
          if (errorCode(error) === undefined) throw error;
          cause = `cannot write to ${folder}: ${errorMessage(error)}`;
          for (const { index } of items) indexes.push(index);
        }
      }
      return { refused, ...(cause && { retry: { indexes: indexes.sort((first, second) => first - second), cause } }) };
    },
    async *check() {
      yield checkFolder(folder, disk, clock);
    },
    async close() {},
  };
}
