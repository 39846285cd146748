import { item, key, useMigrations } from '../../../support/migrations';

const { following } = useMigrations();

test.each(['KEYS_ONLY', 'OLD_IMAGE'])('a changed item is judged again, with %s', async (stream) => {
  const live = await following({ stream, where: 'n * 2 < 6', maxRejected: 1 });
  await Promise.all([live.put(item(0, 9)), live.put(item(4, 1)), live.put(key(2))]);
  await live.holds([item(1), item(4, 1)]);
  expect(await live.cutOver()).toMatchObject({ status: 'succeeded', counts: { rejected: 1, deleted: 2 } });
});
