import { afterEach, expect, test, vi } from 'vitest';
import { credentialsFromEnvironment, withoutSecrets } from './index.ts';

afterEach(() => vi.unstubAllEnvs());

test.each([
  ['https://ann:hush@example.org/a@b?x=1', 'https://example.org/a@b?x=1'],
  ['http://ann:hu@sh@example.org', 'http://example.org'],
  ['http://ann:hu/s#h@example.org/', 'http://example.org/'],
  ['http://example.org/?access_token=hush&graph=g&X-Amz-Signature=hush', 'http://example.org/?graph=g'],
  ['http://example.org/?key=hush', 'http://example.org/'],
  ['feeds/me@home', 'feeds/me@home'],
])('%s is shown as %s', (url, shown) => {
  expect(withoutSecrets(url)).toBe(shown);
});

function read(variables) {
  for (const name of ['USER', 'PASSWORD', 'TOKEN']) vi.stubEnv(`SLUICE_SOURCE_${name}`, variables[name]);
  return credentialsFromEnvironment('SLUICE_SOURCE');
}

test('reads credentials from the environment', () => {
  expect(read({ TOKEN: '' })).toBeUndefined();
  expect(read({ TOKEN: 't\n' })).toEqual({ token: 't' });
  expect(read({ USER: 'ann', PASSWORD: '' })).toEqual({ user: 'ann', password: '' });
});

test.each([{ USER: 'ann' }, { PASSWORD: 'hush' }, { USER: 'ann', PASSWORD: 'hush', TOKEN: 't' }])(
  'refuses %o',
  (variables) => {
    expect(() => read(variables)).toThrow(/SLUICE_SOURCE_/);
  },
);
