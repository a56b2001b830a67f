import { hostname, machine, networkInterfaces, platform, release } from "node:os";
import type { Disk } from "../../platform/disk.ts";
import { attempt } from "../../platform/errors.ts";
import type { Fields } from "../../text/json.ts";

const MAX_FILE_BYTES = 16_384;
const FAMILIES: Record<string, readonly string[]> = {
  redhat: ["redhat", "rhel", "fedora", "centos", "amzn", "ol", "rocky", "almalinux"],
  debian: ["debian", "ubuntu", "raspbian", "linuxmint"],
  suse: ["suse", "sles", "opensuse"],
};

/** Empty if the file cannot be read. Files in /proc report no size, so this reads a fixed amount. */
function readSmallFile(disk: Disk, path: string): string {
  const file = attempt(() => disk.open(path, "read"));
  if (!file) return "";
  const bytes = Buffer.allocUnsafe(MAX_FILE_BYTES);
  const count = attempt(() => file.read(bytes, 0)) ?? 0;
  file.close();
  return bytes.toString("utf8", 0, count).trim();
}

function withoutEmpty(fields: Record<string, string | string[] | undefined>): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value?.length)) as Fields;
}

function distribution(disk: Disk): Fields {
  const text = readSmallFile(disk, "/etc/os-release") || readSmallFile(disk, "/usr/lib/os-release");
  const facts = new Map([...text.matchAll(/^(\w+)=(["']?)(.*)\2$/gm)].map(([, key, , value]) => [key, value]));
  const kin = `${facts.get("ID")} ${facts.get("ID_LIKE")}`.split(" ");
  return withoutEmpty({
    platform: facts.get("ID"),
    family: Object.keys(FAMILIES).find((family) => FAMILIES[family]?.some((id) => kin.includes(id))) ?? facts.get("ID"),
    name: facts.get("NAME"),
    version: facts.get("VERSION") ?? facts.get("VERSION_ID"),
    codename: facts.get("VERSION_CODENAME"),
  });
}

/** What goes under `host`, apart from its addresses. */
export function hostFacts(disk: Disk): Fields {
  const system = platform() === "win32" ? "windows" : platform();
  const os = { type: system === "darwin" ? "macos" : system, platform: system, family: system, kernel: release() };
  return {
    name: hostname().toLowerCase(),
    hostname: hostname(),
    architecture: machine(),
    os: { ...os, ...distribution(disk) },
    ...withoutEmpty({ id: readSmallFile(disk, "/etc/machine-id") || readSmallFile(disk, "/var/lib/dbus/machine-id") }),
    containerized: /docker|lxc|kubepods/.test(readSmallFile(disk, "/proc/1/cgroup")),
  };
}

/** `host.ip` and `host.mac`, without loopback. */
export function hostAddresses(): Fields {
  const links = Object.values(attempt(networkInterfaces) ?? {}).flatMap((addresses) => addresses ?? []);
  const outward = links.filter((link) => !link.internal && !/^(127\.|::1$)/.test(link.address));
  const macs = outward.map((link) => link.mac.toUpperCase().replaceAll(":", "-")).filter((mac) => /[^0-]/.test(mac));
  return withoutEmpty({ ip: outward.map((link) => link.address), mac: [...new Set(macs)].sort() });
}
