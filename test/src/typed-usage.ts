// Compiled, never run: see types.test.ts.
import { type Database, open, SortedMap, tie, tied } from '../../src/index.js';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(verdict: Same<Actual, Expected>): void };

interface Shop {
  users: Record<string, { name: string }>;
  orders: { total: number }[];
}

const shop = open<Shop>('shop.db', { defaults: { users: {} } });
typeOf(shop).is<Database<Shop>>(true);
typeOf(shop.data).is<Shop>(true);
typeOf(tie<Shop>('shop.db')).is<Shop>(true);
typeOf(tied<Shop>(shop.data)).is<Database<Shop> | undefined>(true);
typeOf(shop.export()).is<Shop>(true);
typeOf(shop.export(shop.data.orders)).is<Shop['orders']>(true);
typeOf(shop.snapshot().data).is<Shop>(true);
typeOf(shop.branch().isBasedOn(shop)).is<boolean>(true);
typeOf(shop.transaction(() => 1)).is<number>(true);
typeOf(shop.transaction(async () => 'text')).is<Promise<string>>(true);
typeOf([...shop.entries(shop.data.users)]).is<[string, { name: string }][]>(true);
typeOf([...shop.keys(shop.data.orders)]).is<number[]>(true);
typeOf(shop.promises.take(shop.data.orders)).is<Promise<{ total: number }>>(true);
typeOf(shop.promises.take(shop.data.orders, { timeout: 1 })).is<Promise<{ total: number } | undefined>>(true);

// @ts-expect-error: no such field
shop.data.user = {};
// @ts-expect-error: a total is a number
shop.data.orders.push({ total: '1' });
// @ts-expect-error: the defaults must fit the type
open<Shop>('shop.db', { defaults: { orders: 1 } });
// @ts-expect-error: no such option
open('shop.db', { readonly: true });

const inferred = open('a.db', {
  defaults: { n: 0, on: false, tags: ['a'], users: {}, log: [], by: new SortedMap<string, number>() },
});
typeOf(inferred.data.n).is<number>(true);
typeOf(inferred.data.tags).is<string[]>(true);
typeOf(inferred.data.by).is<SortedMap<string, number>>(true);
inferred.data.on = true;
inferred.data.users.ada = { anything: 1 };
inferred.data.log.push('anything');
// @ts-expect-error: not in the defaults
inferred.data.other = 1;

class Point {
  constructor(public x: number) {}
}

const untyped = open('b.db', {
  classes: { Point },
  comparators: { short: (a: string, b: string) => a.length - b.length },
});
untyped.data.any.thing = 1;
open('c.db', { filters: { storeValue: (value: string) => value.trim(), fetchValue: (value) => value.trim() } });
open('d.db', { defaults: [] }).data.push(1);
