import { FieldPath, getAt, putAt } from "../../event/field-path.ts";
import { type Fields, setKey, type Value } from "../../text/json.ts";

/** Each journal field that Filebeat renames, and where it goes. A leading `#` marks a whole number. */
const TRANSLATIONS: Record<string, string> = {
  CODE_FILE: "journald.code.file",
  CODE_FUNC: "journald.code.func",
  CODE_LINE: "#journald.code.line",
  CONTAINER_ID: "container.id_truncated",
  CONTAINER_ID_FULL: "container.id",
  CONTAINER_NAME: "container.name",
  CONTAINER_TAG: "container.log.tag",
  COREDUMP_UNIT: "journald.coredump.unit",
  COREDUMP_USER_UNIT: "journald.coredump.user_unit",
  IMAGE_NAME: "container.image.name",
  MESSAGE_ID: "message_id",
  OBJECT_AUDIT_LOGINUID: "#journald.object.audit.login_uid",
  OBJECT_AUDIT_SESSION: "#journald.object.audit.session",
  OBJECT_CMDLINE: "journald.object.process.command_line",
  OBJECT_COMM: "journald.object.process.name",
  OBJECT_EXE: "journald.object.process.executable",
  OBJECT_GID: "#journald.object.gid",
  OBJECT_PID: "#journald.object.pid",
  OBJECT_SYSTEMD_OWNER_UID: "#journald.object.systemd.owner_uid",
  OBJECT_SYSTEMD_SESSION: "journald.object.systemd.session",
  OBJECT_SYSTEMD_UNIT: "journald.object.systemd.unit",
  OBJECT_SYSTEMD_USER_UNIT: "journald.object.systemd.user_unit",
  OBJECT_UID: "#journald.object.uid",
  PRIORITY: "#syslog.priority log.syslog.priority",
  SYSLOG_FACILITY: "#syslog.facility log.syslog.facility.code",
  SYSLOG_IDENTIFIER: "syslog.identifier",
  SYSLOG_PID: "#syslog.pid",
  UNIT: "journald.unit",
  _AUDIT_LOGINUID: "#journald.audit.login_uid",
  _AUDIT_SESSION: "journald.audit.session",
  _BOOT_ID: "journald.host.boot_id",
  _CAP_EFFECTIVE: "journald.process.capabilities",
  _CMDLINE: "journald.process.command_line",
  _COMM: "journald.process.name",
  _EXE: "journald.process.executable",
  _GID: "#journald.gid",
  _HOSTNAME: "host.hostname",
  _KERNEL_DEVICE: "journald.kernel.device",
  _KERNEL_SUBSYSTEM: "journald.kernel.subsystem",
  _MACHINE_ID: "host.id",
  _PID: "#journald.pid",
  _SYSTEMD_CGROUP: "systemd.cgroup",
  _SYSTEMD_INVOCATION_ID: "systemd.invocation_id",
  _SYSTEMD_OWNER_UID: "#systemd.owner_uid",
  _SYSTEMD_SESSION: "systemd.session",
  _SYSTEMD_SLICE: "systemd.slice",
  _SYSTEMD_UNIT: "systemd.unit",
  _SYSTEMD_USER_SLICE: "systemd.user_slice",
  _SYSTEMD_USER_UNIT: "systemd.user_unit",
  _TRANSPORT: "systemd.transport",
  _UDEV_DEVLINK: "journald.kernel.device_symlinks",
  _UDEV_DEVNODE: "journald.kernel.device_node_path",
  _UDEV_SYSNAME: "journald.kernel.device_name",
  _UID: "#journald.uid",
};

const RULES = new Map(
  Object.entries(TRANSLATIONS).map(([name, rule]) => {
    const paths = rule.replace("#", "").split(" ");
    return [name, { isInteger: rule.startsWith("#"), paths: paths.map((path) => FieldPath.exact(path.split("."))) }];
  }),
);

/** Other names that Filebeat's manual gives for matches. */
const ALIASES = new Map([
  ["message", "MESSAGE"],
  ["container.image.tag", "CONTAINER_TAG"],
  ["container.partial", "CONTAINER_PARTIAL_MESSAGE"],
  ["journald.object.cmd", "OBJECT_CMDLINE"],
  ["journald.object.name", "OBJECT_COMM"],
  ["journald.object.executable", "OBJECT_EXE"],
]);

/** These become the message, its time or a tag, or say only where the entry is stored. */
const NOT_COPIED = /^(__|MESSAGE$|CONTAINER_PARTIAL_MESSAGE$|_SOURCE_(REALTIME|MONOTONIC)_TIMESTAMP$)/;
const ARGUMENT = /"[^"]*"|\S+/g;
const REMOTE_HOST = FieldPath.exact(["log", "source", "address"]);
const HOST_NAME = FieldPath.exact(["host", "hostname"]);

/** The journal's name for a field given by either name. */
export function journalNameOf(name: string): string | undefined {
  if (/^[A-Z_][A-Z0-9_]*$/.test(name)) return name;
  return ALIASES.get(name) ?? [...RULES].find(([, { paths }]) => paths.some(({ text }) => text === name))?.[0];
}

/** `journalctl` writes bytes that are not plain text as a list of numbers, and a repeated field as a list of values. */
export function textOf(value: Value | undefined): string | string[] {
  if (!Array.isArray(value)) return typeof value === "string" ? value : "";
  return typeof value[0] === "number" ? Buffer.from(value as number[]).toString() : value.flatMap(textOf);
}

/** Some programs write a process id as `123,user`. */
function integerOf(text: string): Value {
  const digits = /^-?\d{1,15}(?=,|$)/.exec(text);
  return digits ? Number(digits[0]) : text;
}

/** ECS's `user` and `process`, from the fields about a writer. */
function describeWriter(fields: Fields, { pid, uid, gid, audit, process }: Fields): void {
  const loginId = (audit as Fields | undefined)?.login_uid;
  const commandLine = (process as Fields | undefined)?.command_line;
  const identity =
    uid === undefined ? {} : { id: String(uid), ...(gid !== undefined && { group: { id: String(gid) } }) };
  if (loginId !== undefined && loginId !== uid)
    fields.user = { id: String(loginId), ...(uid !== undefined && { effective: identity }) };
  else if (uid !== undefined) fields.user = identity;
  if (pid !== undefined) fields.process = { ...(fields.process as Fields | undefined), pid };
  if (typeof commandLine !== "string" || commandLine === "") return;
  const args = commandLine.match(ARGUMENT) ?? [];
  const command = { command_line: commandLine, args: [...args], args_count: args.length };
  fields.process = { ...(fields.process as Fields | undefined), ...command };
}

/** An entry's fields, but for its message, under Filebeat's names. */
export function translateEntry(entry: Fields, created: string, savesRemoteHost: boolean): Fields {
  const fields: Fields = { event: { kind: "event", created } };
  let custom: Fields | undefined;
  for (const name in entry) {
    const rule = RULES.get(name);
    if (rule) {
      const text = textOf(entry[name]);
      for (const path of rule.paths) {
        const value = rule.isInteger && typeof text === "string" ? integerOf(text) : text;
        putAt(fields, path, Array.isArray(value) ? [...value] : value);
      }
    } else if (!NOT_COPIED.test(name)) {
      custom ??= {};
      setKey(custom, name.replace(/^_+/, "").toLowerCase(), textOf(entry[name]));
    }
  }
  if (custom) fields.journald = { ...(fields.journald as Fields | undefined), custom };
  const journald = fields.journald as Fields | undefined;
  if (journald) describeWriter(fields, journald);
  // Where a daemon wrote on another program's behalf, that program is the one of interest.
  if (journald?.object) describeWriter(fields, journald.object as Fields);
  if (entry.CONTAINER_PARTIAL_MESSAGE === "true") fields.tags = ["partial_message"];
  const hostName = savesRemoteHost ? getAt(fields, HOST_NAME) : undefined;
  if (typeof hostName === "string") putAt(fields, REMOTE_HOST, hostName);
  return fields;
}
