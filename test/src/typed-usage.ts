// Compiled, never run: see types.test.ts.
import * as v from 'valibot';
import { z } from 'zod';
import { type Database, type Filter, open, type Snapshot, SortedMap, tie, tied } from '../../src/index.js';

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

const started = open('e.db', { defaults: { name: null as string | null, later: null, rows: [{ tags: [] }] } }).data;
typeOf(started.name).is<string | null>(true);
started.later = 'anything';
started.rows[0].tags.push('tag');

interface User {
  name: string;
  visits?: number;
  code: string | number;
  address: { city: string } | null;
  tags: string[];
  pets: { kind: string }[];
  extra: Record<string, unknown>;
  pair: [number, string];
}

class Secret {
  #kept = 1;
  shown = this.#kept;
}

interface Site {
  users: Record<string, User>;
  counts: Record<string, number>;
  names: Record<string, string>;
  hits: Map<string, bigint>;
  seen: Set<string>;
  sorted: SortedMap<string, number>;
  scores: number[];
  secret: Secret;
  when: Date;
}

declare const anyText: string;
const site = open<Site>('site.db');
const { users } = site.data;

typeOf(site.increment(users.ada, 'visits')).is<number>(true);
typeOf(site.increment(site.data.hits, 'a', 1n)).is<bigint>(true);
site.increment(users.ada, 'code');
site.increment(users.ada, anyText);
site.increment(users.ada.extra, 'n');
site.increment(site.data.counts, 'new');
site.increment(site.data.counts, 7);
site.increment(site.data.scores, 0);
untyped.increment(untyped.data, 'n');
// @ts-expect-error: a name is text
site.increment(users.ada, 'name');
// @ts-expect-error: all of these are
site.increment(site.data.names, anyText);
// @ts-expect-error: so are the tags
site.increment(users.ada.tags, 0);

typeOf(site.createIndex('a', users, 'address.city').get('Oslo')).is<User | undefined>(true);
site.createIndex('a', users, 'tags[0]');
site.createIndex('a', users, 'pets.kind', { multi: true });
site.createIndex('a', users, ['pets', 0, 'kind']);
site.createIndex('a', users, 'extra.anything.below');
site.createIndex('a', users, anyText);
site.createIndex('a', users, [anyText, anyText]);
site.createIndex('a', users, anyText.split('.'));
site.createIndex<User>('a', users, 'name');
untyped.createIndex('a', untyped.data.users, 'any.thing');
inferred.createIndex('a', inferred.data.users, 'any.thing');
// @ts-expect-error: no such field
site.createIndex('a', users, 'nmae');
// @ts-expect-error: no such field below
site.createIndex('a', users, 'address.town');
// @ts-expect-error: nor in a list of keys
site.createIndex('a', users, ['pets', 0, 'knd']);

const snapshot = site.snapshot();
export const asSite: Site = snapshot.data;
export const asSnapshot: Snapshot<Site> = snapshot;
site.data.users.bob = snapshot.data.users.ada;
snapshot.data.scores.slice().sort().push(1);
snapshot.export().scores.push(1);
snapshot.export(snapshot.data.users).ada.tags.push('copy');
site.export(snapshot.data.users.ada).name = 'copy';
untyped.snapshot().data.any.thing;
typeOf(snapshot.data.users.ada.name).is<string>(true);
// @ts-expect-error: a snapshot is read-only
snapshot.data.users.ada.name = 'x';
// @ts-expect-error: and so are its arrays
snapshot.data.scores.push(1);
// @ts-expect-error: their elements
snapshot.data.scores[0] = 1;
// @ts-expect-error: its maps
snapshot.previous().data.hits.set('a', 1n);
// @ts-expect-error: sorted ones too
snapshot.data.sorted.clear();
snapshot.export(snapshot.data).sorted.clear();
// @ts-expect-error: and its keys
delete snapshot.data.users.ada;
// @ts-expect-error: use replace
site.data = asSite;

export function generic<Data extends { n: number }, Item, Key extends keyof Data>(
  db: Database<Data>,
  hash: Record<string, Item>,
  key: Key,
): [Data, Data] {
  db.increment(db.data, 'n');
  db.increment(db.data, key);
  db.createIndex('a', hash, 'id');
  return [db.snapshot().data, db.export(db.data)];
}

export const loose: Database<unknown>[] = [shop, site, inferred, untyped];
export const partly: Database<Pick<Site, 'users'>> = site;
(site as Pick<Database<Site>, 'increment'>).increment(site.data.counts, 'n');
site.increment.bind(site)(site.data.counts, 'n');
site.createIndex.bind(site)('a', users, 'name');
typeOf(site.branch().data).is<Site>(true);

// Filters are checked against the record.
interface Post {
  title: string;
  state: 'draft' | 'live';
  likes: number;
  at?: Date;
  tags: string[];
  author: { name: string; boss?: Post['author'] };
  comments: { by: string; stars: number }[];
  extra: Record<string, number>;
}
const blog = open<{ posts: Post[]; byId: Map<number, Post>; named: Record<string, Post>; scores: number[] }>('blog.db');
const { posts, byId, named, scores } = blog.data;
typeOf(blog.find(posts, { likes: { $gt: 1 }, 'author.name': /a/ }, { sort: { at: -1 } })).is<Post[]>(true);
typeOf(blog.findOne(byId, { tags: 'a', at: { $lt: new Date() } })).is<Post | undefined>(true);
typeOf(blog.promises.find(named, { state: { $in: ['live'] } })).is<Promise<Post[]>>(true);
typeOf(blog.promises.get(byId, 1)).is<Promise<Post | undefined>>(true);
typeOf(blog.createIndex('a', posts, 'author.name').keys('Ada')).is<number[]>(true);
typeOf(untyped.createIndex('a', untyped.data.users, 'name').keys('Ada')).is<string[]>(true);
blog.count(posts, { $or: [{ 'comments.by': 'a' }, { 'comments.0.stars': 1 }, { 'tags.0': 'a' }, { at: null }] });
blog.count(posts, { comments: { $elemMatch: { by: 'a', stars: { $gte: 4 } } }, tags: { $all: ['a'], $size: 1 } });
blog.count(posts, { 'extra.any': 1, 'author.boss.boss.boss.boss.name': 'a', tags: { $elemMatch: { $gt: 'a' } } });
blog.count(scores, { $gt: 3 });
blog.remove(posts, { title: { $not: /a/ } } satisfies Filter<Post>);
untyped.find(untyped.data.posts, { 'any.thing': { $gt: 1 } }, { sort: { other: 1 } })[0].field;
// @ts-expect-error no record has this path
blog.find(posts, { 'author.nmae': 'Ada' });
// @ts-expect-error likes is a number
blog.find(posts, { likes: '3' });
// @ts-expect-error likes is a number
blog.find(posts, { $and: [{ likes: { $gt: '3' } }] });
// @ts-expect-error no such state
blog.find(posts, { state: 'gone' });
// @ts-expect-error no such operator
blog.find(posts, { likes: { $near: 3 } });
// @ts-expect-error a number is no list
blog.find(posts, { likes: { $size: 3 } });
// @ts-expect-error no record has this path
blog.find(posts, {}, { sort: { lkes: 1 } });
// @ts-expect-error no record has this path
blog.createIndex('a', posts, 'titel');
// @ts-expect-error the filter is required
blog.remove(posts);

// Filters that the types can't see through, or only in part.
declare const fromRequest: Record<string, unknown>;
declare const field: keyof Post;
declare const direction: 1 | -1;
blog.find(posts, fromRequest);
blog.promises.find(posts, fromRequest, { sort: { [anyText]: direction } });
blog.count(posts, { [field]: anyText });
blog.count(posts, { [anyText]: { $gt: 1 }, state: 'live' });
blog.remove(posts, { $and: [fromRequest, { [anyText]: 1 }, { likes: 1 }] });
blog.find(posts, { comments: { $elemMatch: fromRequest } }, { sort: { [field]: -1 } });
// @ts-expect-error likes is a number
blog.count(posts, { [anyText]: 1, likes: '3' });
// @ts-expect-error no record has this path
blog.count(posts, { $and: [{ likes: 1 }, { lkes: 1 }] });
// @ts-expect-error no record has this path
blog.count(posts, { likes: 1, titel: 'a' });
const wrongValue = { likes: '3' };
// @ts-expect-error likes is a number
blog.count(posts, wrongValue);

export function withId<Item extends { id: string }>(list: Item[], byKey: Map<string, Item>, id: string) {
  const filter: Filter<Item> = { id: { $in: [id] } };
  const found: Item[] = blog.find(list, filter, { sort: { id: 1 } });
  const one: Item | undefined = blog.findOne(byKey, { id });
  // @ts-expect-error an id is a string
  blog.count(list, { id: 3 });
  // @ts-expect-error no record is known to have this path
  blog.count(list, { di: id });
  return [found, one, blog.remove(list, { $or: [{ id }] }), blog.promises.find(list, { id }), blog.count(list)];
}

export function inAnyCollection<Item extends { id: string }, List extends Post[]>(
  named: Record<string, Item>,
  list: List,
) {
  return [blog.findOne(named, { id: 'a' })?.id, blog.findOne(list, { likes: 1 }, { sort: { at: 1 } })?.likes];
}

declare const stores: {
  stock: Map<string, { left: number }>;
  sizes: Map<'s' | 'm', number>;
  grid: number[][];
  'form[0]': string;
}[];
blog.find(stores, { 'stock.nails.left': { $gt: 1 }, 'sizes.s': 1 }, { sort: { 'stock.nails.left': 1 } });
blog.find(stores, { 'grid[0][1]': 1, 'grid.0[1]': 1, 'form[0]': 'a' }, { sort: { 'grid[0]': 1 } });
blog.count(posts, { 'comments[0].stars': 1, 'tags[1]': 'a' });
// @ts-expect-error stars is a number
blog.count(posts, { likes: 1, 'comments[0].stars': 'a' });
// @ts-expect-error a filter is an object
blog.count(stores, 'stock');
// @ts-expect-error a Map is no list
blog.count(stores, { stock: { $size: 1 } });
// @ts-expect-error no record has this path
blog.count(stores, { 'stok.nails': 1 });

export const indexed = <Item, Hash extends Record<string, Post>>(any: Record<string, Item>, hash: Hash): string[][] => [
  blog.createIndex('a', any, 'name').keys('Ada'),
  blog.createIndex('a', hash, 'title').keys('Ada'),
  blog.createIndex<Post>('a', named, 'title').keys('Ada'),
];

declare const mixed: ({ kind: 'a'; a: number } | { kind: 'b'; b: string })[];
blog.find(mixed, { kind: { $in: ['a', 'b'] }, $or: [{ a: 1 }, { b: 'x' }] }, { sort: { a: 1, b: -1 } });
// @ts-expect-error b is a string
blog.find(mixed, { kind: 'a', b: 1 });

blog.stringify(posts, null, 2);
// @ts-expect-error it takes no replacer
blog.stringify(posts, ['title']);
// @ts-expect-error it removes every match
blog.remove(posts, {}, { limit: 1 });

const checked = open('a.db', {
  defaults: { users: {}, posts: [], visits: 0 },
  validate: {
    'users.*': z.object({ age: z.number() }),
    'posts.*': v.object({ title: v.string() }),
    'settings.theme': z.enum(['dark', 'light']),
  },
  migrations: [(data, db) => db.createIndex('byAge', data.users, 'age')],
});
typeOf(checked.data.users).is<Record<string, { age: number }>>(true);
typeOf(checked.data.posts).is<{ title: string }[]>(true);
typeOf(checked.data.visits).is<number>(true);
typeOf(checked.data.settings.theme).is<'dark' | 'light'>(true);
typeOf(tie('a.db', { validate: { '': z.object({ n: z.number() }) } })).is<{ n: number }>(true);
typeOf(open('a.db', { validate: { 'users.*': z.string() } }).data.users).is<Record<string, string>>(true);
typeOf(open<Shop>('a.db', { validate: { 'users.*': z.string() } }).data).is<Shop>(true);
// @ts-expect-error: an age is a number
checked.data.users.ada.age = '37';
// @ts-expect-error: no schema
open('a.db', { validate: { users: (value: unknown) => value } });
