import { isIPv4, isIPv6 } from 'node:net';

/** Who is counted: an IPv4 address, or an IPv6 /64, since one subscriber holds a whole one. */
export function networkOf(ip: string): string {
  // Some proxies add the port, which is new for every connection.
  const address = (/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/.exec(ip)?.slice(1).join('') ?? ip).split(
    '%',
  )[0]!;
  if (isIPv4(address)) return address;
  if (!isIPv6(address)) return 'unknown';

  const canonical = new URL(`http://[${address}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = canonical
    .split('::')
    .map((it) => (it === '' ? [] : it.split(':')));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  if (groups.slice(0, 6).join(':') !== '0:0:0:0:0:ffff')
    return `${groups.slice(0, 4).join(':')}::/64`;
  return groups
    .slice(6)
    .flatMap((it) => [parseInt(it, 16) >> 8, parseInt(it, 16) & 255])
    .join('.');
}
