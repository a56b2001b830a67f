import { type IpAddress, isIpv4, parseCidr } from "../text/ip-address.ts";
import { didYouMean } from "../text/suggest.ts";

export type Network = (address: IpAddress) => boolean;

function anyOf(...blocks: string[]): Network {
  const networks = blocks.map((block) => parseCidr(block) as Network);
  return (address) => networks.some((network) => network(address));
}

function noneOf(...networks: Network[]): Network {
  return (address) => !networks.some((network) => network(address));
}

function namedNetworks(): Record<string, Network> {
  const multicastScope = (address: IpAddress, scope: number): boolean =>
    !isIpv4(address) && ((address[0] as number) & 0xff0f) === 0xff00 + scope;
  const loopback = anyOf("127.0.0.0/8", "::1/128");
  const unspecified = anyOf("0.0.0.0/32", "::/128");
  const broadcast = anyOf("255.255.255.255/32");
  const multicast = anyOf("224.0.0.0/4", "ff00::/8");
  const linkUnicast = anyOf("169.254.0.0/16", "fe80::/10");
  const linkMulticastV4 = anyOf("224.0.0.0/24");
  const linkMulticast: Network = (address) => linkMulticastV4(address) || multicastScope(address, 2);
  const interfaceMulticast: Network = (address) => multicastScope(address, 1);
  const privateUse = anyOf("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fd00::/8");
  const unicast = noneOf(loopback, unspecified, broadcast, multicast, linkUnicast);
  return {
    loopback,
    unicast,
    global_unicast: unicast,
    multicast,
    interface_local_multicast: interfaceMulticast,
    link_local_unicast: linkUnicast,
    link_local_multicast: linkMulticast,
    private: privateUse,
    public: noneOf(privateUse, loopback, unspecified, broadcast, linkUnicast, linkMulticast, interfaceMulticast),
    unspecified,
  };
}

/** A CIDR block, or one of Filebeat's named ranges. Throws if it is neither. */
export function compileNetwork(text: string): Network {
  const named = namedNetworks();
  const network = Object.hasOwn(named, text) ? named[text] : parseCidr(text);
  if (network) return network;
  const hint = didYouMean(text, Object.keys(named));
  throw new Error(`expected a block such as 10.0.0.0/8 or a name such as private, but found "${text}"${hint}`);
}
