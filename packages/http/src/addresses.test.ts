import { expect, test } from 'vitest';
import { addressIn, isPrivateAddress } from './addresses.ts';

// Nothing here opens a connection.
const isPrivateHost = (host: string) => isPrivateAddress(addressIn(new URL(`http://${host}/`)));

test.each([
  ...['0.0.0.0', '10.1.2.3', '100.64.0.0', '127.255.255.255', '169.254.1.1', '172.16.0.0', '172.31.255.255'],
  ...['192.168.0.1', '198.19.0.1', '224.0.0.1', '255.255.255.255'],
  ...['0', '127.1', '2130706433', '0x7f000001', '0177.0.0.01', '127.0.0.1.', '①②⑦.0.0.1', '%31%32%37.0.0.1'],
  ...['[::]', '[::1]', '[fe80::1]', '[fd00::1]', '[fec0::1]', '[ff02::1]', '[2001:db8::1]'],
  ...['[::ffff:127.0.0.1]', '[::ffff:a00:1]', '[::127.0.0.1]', '[::ffff:0:a00:1]', '[64:ff9b::10.0.0.1]'],
  ...['[64:ff9b:1::1]', '[2002:7f00:1::]', '[2001:0:1::1]'],
])('%s is private', (host) => {
  expect(isPrivateHost(host)).toBe(true);
});

test.each([
  ...['9.255.255.255', '11.0.0.0', '100.128.0.0', '172.15.255.255', '172.32.0.0', '223.255.255.255'],
  ...['[2a00::1]', '[2001:200::1]', '[::ffff:11.0.0.1]', '[64:ff9b::11.0.0.1]'],
])('%s is public', (host) => {
  expect(isPrivateHost(host)).toBe(false);
});

test('what a resolver gives that is no plain address counts as private', () => {
  expect(['fe80::1%eth0', '', 'example.org'].map(isPrivateAddress)).toEqual([true, true, true]);
});
