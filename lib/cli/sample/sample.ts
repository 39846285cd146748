import type { CreateTableInput } from '@aws-sdk/client-dynamodb';
import type { Item } from '../../items/item';

export const SAMPLE_TABLES = { full: 'shop', empty: 'shop-copy' };

const CUSTOMERS = 1500;
const PRODUCTS = 500;
const STATUSES = ['delivered', 'delivered', 'delivered', 'shipped', 'open', 'archived'];
const COUNTRIES = ['DE', 'US', 'JP', 'BR', 'IN', 'FR', 'NG'];
const DAY_MS = 86_400_000;

export function sampleTable(TableName: string): CreateTableInput {
  const keys = (partition: string, sort: string): CreateTableInput['KeySchema'] => [
    { AttributeName: partition, KeyType: 'HASH' },
    { AttributeName: sort, KeyType: 'RANGE' },
  ];
  return {
    TableName,
    BillingMode: 'PAY_PER_REQUEST',
    AttributeDefinitions: ['pk', 'sk', 'status', 'placedAt'].map((AttributeName) => ({
      AttributeName,
      AttributeType: 'S',
    })),
    KeySchema: keys('pk', 'sk'),
    GlobalSecondaryIndexes: [
      {
        IndexName: 'byStatus',
        KeySchema: keys('status', 'placedAt'),
        Projection: { ProjectionType: 'KEYS_ONLY' },
      },
    ],
  };
}

/** A shop in one table: products, customers, their orders and the orders' lines. About 20,000 items, the same each time. */
export function* sampleItems(): Iterable<Item> {
  let state = 1;
  // A random whole number under `limit`, from a generator with a fixed seed.
  const below = (limit: number): number => {
    state = (state * 48_271) % 0x7fffffff;
    return state % limit;
  };
  const price = (): string => `${1 + below(300)}.${below(9) + 1}9`;
  const id = (number: number): string => String(number).padStart(5, '0');
  const entity = (type: string, pk: string, sk: string): Item => ({
    pk: { S: pk },
    sk: { S: sk },
    type: { S: type },
  });

  for (let product = 0; product < PRODUCTS; product++) {
    const thumbnail = Uint8Array.from({ length: 48 }, () => below(256));
    yield {
      ...entity('product', `PRODUCT#${id(product)}`, 'DETAILS'),
      price: { N: price() },
      tags: { SS: [`aisle-${below(20)}`, `brand-${below(60)}`] },
      thumbnail: { B: thumbnail },
    };
  }
  for (let customer = 0, order = 0; customer < CUSTOMERS; customer++) {
    const pk = `CUSTOMER#${id(customer)}`;
    const address = {
      country: { S: COUNTRIES[below(COUNTRIES.length)]! },
      postcode: { S: id(below(100_000)) },
    };
    yield {
      ...entity('customer', pk, 'PROFILE'),
      email: { S: `customer-${customer}@example.com` },
      address: { M: address },
      newsletter: { BOOL: below(3) === 0 },
    };
    for (let left = below(9); left > 0; left--, order++) {
      const placedAt = new Date(Date.UTC(2025, 0, 1) + below(700) * DAY_MS + below(DAY_MS)).toISOString();
      const coupons = Array.from({ length: below(3) }, () => ({ S: `SAVE${5 * (1 + below(4))}` }));
      yield {
        ...entity('order', pk, `ORDER#${id(order)}`),
        status: { S: STATUSES[below(STATUSES.length)]! },
        placedAt: { S: placedAt },
        total: { N: price() },
        coupons: { L: coupons },
        giftNote: { NULL: true },
      };
      for (let line = 1 + below(3); line > 0; line--) {
        yield {
          ...entity('line', `ORDER#${id(order)}`, `LINE#${line}`),
          product: { S: id(below(PRODUCTS)) },
          quantity: { N: String(1 + below(4)) },
        };
      }
    }
  }
}
