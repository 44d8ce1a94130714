import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { clusterSubscriptionService } from './subscription-service.ts';

test('a status from a worker of an earlier release gets the fields that it lacks, and keeps those that it has', async () => {
  const statuses = { newer: { name: 'newer', nearMisses: 3 }, older: { name: 'older' } };
  const relay = {
    atOwner: async (name) => Object.assign(Readable.from([JSON.stringify(statuses[name])]), { statusCode: 200 }),
    fromPeers: async () => [{ subscriptions: Object.values(statuses) }],
  };
  const definitions = { all: () => Object.keys(statuses).map((name) => ({ name })) };
  const service = clusterSubscriptionService({ local: { list: async () => [] }, relay, definitions } as never);
  const request = { headers: {} } as never;

  const expected = [
    { name: 'newer', nearMisses: 3 },
    { name: 'older', nearMisses: 0 },
  ];
  expect(await service.list(request)).toEqual(expected);
  expect([await service.details('newer', request), await service.details('older', request)]).toEqual(expected);
});
