/** Eight 16-bit groups. An IPv4 address is held in its mapped form, `::ffff:a.b.c.d`. */
export type IpAddress = readonly number[];

const IPV4 = /^(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})$/;
const IPV6_GROUP = /^[\da-f]{1,4}$/i;
const MAX_ADDRESS_LENGTH = 45;
const MAPPED_PREFIX_BITS = 96;

function parseIpv4(text: string): number[] | undefined {
  const parts = IPV4.exec(text);
  if (!parts) return undefined;
  const [a, b, c, d] = [Number(parts[1]), Number(parts[2]), Number(parts[3]), Number(parts[4])];
  return (a | b | c | d) > 255 ? undefined : [0, 0, 0, 0, 0, 0xffff, (a << 8) | b, (c << 8) | d];
}

function parseGroups(text: string, mayEndInIpv4: boolean): number[] | undefined {
  const words = text === "" ? [] : text.split(":");
  const tail = mayEndInIpv4 ? parseIpv4(words.at(-1) ?? "")?.slice(6) : undefined;
  if (tail) words.pop();
  if (!words.every((word) => IPV6_GROUP.test(word))) return undefined;
  return [...words.map((word) => Number.parseInt(word, 16)), ...(tail ?? [])];
}

export function parseIpAddress(text: string): IpAddress | undefined {
  if (text.length > MAX_ADDRESS_LENGTH) return undefined;
  if (!text.includes(":")) return parseIpv4(text);
  const halves = text.split("::");
  const head = parseGroups(halves[0] as string, halves.length === 1);
  if (halves.length === 1) return head?.length === 8 ? head : undefined;
  const tail = parseGroups(halves[1] as string, true);
  if (halves.length > 2 || !head || !tail || head.length + tail.length > 7) return undefined;
  return [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}

export function isIpv4(address: IpAddress): boolean {
  return address[5] === 0xffff && address.every((group, index) => index >= 5 || group === 0);
}

/** A test for a block such as `10.0.0.0/8`, or undefined if the text is not one. No block spans both families. */
export function parseCidr(text: string): ((address: IpAddress) => boolean) | undefined {
  const [, baseText = "", bitsText] = /^(.+)\/(\d{1,3})$/.exec(text) ?? [];
  const base = parseIpAddress(baseText);
  const bits = Number(bitsText) + (baseText.includes(":") ? 0 : MAPPED_PREFIX_BITS);
  if (!base || bits > 128) return undefined;
  const masks = base.map((_, index) => (0xffff0000 >>> Math.max(0, Math.min(16, bits - index * 16))) & 0xffff);
  const holdsIpv4 = isIpv4(base) && bits >= MAPPED_PREFIX_BITS;
  return (address) =>
    masks.every((mask, index) => (((address[index] as number) ^ (base[index] as number)) & mask) === 0) &&
    isIpv4(address) === holdsIpv4;
}
