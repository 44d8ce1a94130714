import type { BlockList } from 'node:net';

/** What IANA's special-purpose registry says is not globally reachable, and multicast. */
const PRIVATE_V4 = [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/3',
];

/** Global unicast, and the two prefixes under which an IPv4 address is written as IPv6: mapped, and NAT64. */
const PUBLIC_V6 = ['2000::/3', '::ffff:0:0/96', '64:ff9b::/96'];

/** Teredo and 6to4 are tunnels, which can end at any IPv4 address. */
const PRIVATE_V6 = ['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'];

// Not imported at the top, where it would slow every command's start.
const net = () => process.getBuiltinModule('node:net');

function listOf(subnets: readonly string[]): BlockList {
  const list = new (net().BlockList)();
  for (const [address = '', length] of subnets.map((subnet) => subnet.split('/'))) {
    list.addSubnet(address, Number(length), address.includes(':') ? 'ipv6' : 'ipv4');
  }
  return list;
}

const asIpv6Subnet = (prefix: string, subnet: string): string =>
  prefix + subnet.replace(/\d+$/, (length) => String(96 + Number(length)));

let lists: { readonly allowed: BlockList; readonly refused: BlockList } | undefined;

/** Whether an IP address is anything but an ordinary address on the Internet. */
export function isPrivateAddress(address: string): boolean {
  lists ??= {
    allowed: listOf(PUBLIC_V6),
    refused: listOf([
      ...PRIVATE_V6,
      ...PRIVATE_V4.flatMap((v4) => [asIpv6Subnet('::ffff:', v4), asIpv6Subnet('64:ff9b::', v4)]),
    ]),
  };
  const v6 = net().isIPv4(address) ? `::ffff:${address}` : address;
  return !lists.allowed.check(v6, 'ipv6') || lists.refused.check(v6, 'ipv6');
}

/** The URL's host, if that is an IP address. Parsing the URL has already normalised spellings such as `0x7f.1`. */
export function addressIn({ hostname }: URL): string | undefined {
  const host = hostname.replace(/^\[|\]$/g, '');
  return net().isIP(host) ? host : undefined;
}
