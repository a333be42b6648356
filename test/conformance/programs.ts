// Programs of the kinds that people write for plain objects. Each runs as text, so it may use only its arguments.

/** They hold on to what they have assigned. With copying, each stores other data than on a plain object. */
export const holding = {
  'get or create, with if': (d) => {
    d.users = {};
    let u = d.users.ada;
    if (d.users && !u) u = d.users.ada = { xp: 0 };
    u.xp += 5;
  },
  'get or create, with in': (d) => {
    d.users = {};
    const u = 'ada' in d.users ? d.users.ada : (d.users.ada = { xp: 0 });
    u.xp++;
  },
  'get or create, with hasOwn': (d) => {
    const fresh = { n: 0 };
    if (!Object.hasOwn(d, 'a')) d.a = fresh;
    fresh.n = 1;
  },
  'get or create, with find and push': (d) => {
    d.carts = [];
    let c = d.carts.find((cart) => cart.id === 1);
    if (!c) d.carts.push((c = { id: 1, items: [] }));
    c.items.push('tea');
  },
  'get or create, in a Map': (d) => {
    d.map = new Map();
    let l = d.map.get('k');
    if (!l) d.map.set('k', (l = []));
    l.push(1);
  },
  'get or create, with a right side that reads': (d) => {
    d.next = 1;
    (d.a ??= { id: d.next++ }).n = 1;
  },
  'get or create, in a function that returns it': (d) => {
    d.rooms = [];
    const room = (name) => d.rooms.find((r) => r.name === name) ?? add({ name, guests: new Set() });
    const add = (r) => d.rooms.push(r) && r;
    room('a').guests.add('x');
    room('a').guests.add('y');
  },
  'get or create, with a nested part held apart': (d) => {
    const tags = [];
    d.post ??= { tags };
    tags.push('new');
  },
  'grouping with reduce': (d) => {
    d.groups = new Map();
    for (const word of ['ab', 'ac', 'b']) {
      const group = d.groups.get(word[0]) ?? [];
      if (group.length === 0) d.groups.set(word[0], group);
      group.push(word);
    }
  },
  'a path of objects, made step by step': (d) => {
    let at = d;
    for (const key of ['a', 'b', 'c']) at = key in at ? at[key] : (at[key] = {});
    at.leaf = 1;
  },
  'a trie': (d) => {
    d.trie = {};
    for (const word of ['to', 'tea']) {
      let node = d.trie;
      for (const letter of word) {
        const child = node[letter] ?? { ends: false };
        if (!(letter in node)) node[letter] = child;
        node = child;
      }
      node.ends = true;
    }
  },
  'an id given after the push': (d) => {
    d.posts = [];
    const post = { title: 't' };
    post.id = d.posts.push(post);
  },
  'a status set after an await': async (d) => {
    d.jobs = [];
    const job = { status: 'running' };
    d.jobs.push(job);
    await new Promise((resolve) => setTimeout(resolve, 2));
    job.status = 'done';
  },
  'a password deleted after an await': async (d) => {
    const user = { name: 'ada', password: 'x' };
    d.user = user;
    await new Promise((resolve) => setTimeout(resolve, 2));
    delete user.password;
  },
  'a list emptied in a timer': async (d) => {
    const q = [1];
    d.q = q;
    await new Promise((resolve) => setTimeout(() => resolve((q.length = 0))));
  },
  'a job taken out by indexOf': (d) => {
    const [job, other] = [{ id: 1 }, { id: 2 }];
    d.jobs = [];
    d.jobs.push(job, other);
    d.jobs.splice(d.jobs.indexOf(job), 1);
  },
  'a push unless included': (d) => {
    const tag = { name: 'a' };
    d.tags = [];
    for (let round = 0; round < 2; round++) if (!d.tags.includes(tag)) d.tags.push(tag);
  },
  lastIndexOf: (d) => {
    const x = { n: 1 };
    d.list = [x, 0];
    d.at = d.list.lastIndexOf(x);
  },
  'a member deleted from a Set': (d) => {
    const player = { name: 'p' };
    d.online = new Set();
    d.online.add(player);
    d.online.delete(player);
  },
  'a visited Set': (d) => {
    const node = { id: 1 };
    d.seen = new Set([node]);
    d.wasSeen = d.seen.has(node);
  },
  'an object as a Map key': (d) => {
    const user = { name: 'ada' };
    d.scores = new Map();
    d.scores.set(user, 1);
    d.scores.set(user, (d.scores.get(user) ?? 0) + 1);
  },
  'one object under two keys': (d) => {
    d.x = d.y = {};
    d.x.n = 1;
  },
  'a record in a list and in a lookup table': (d) => {
    Object.assign(d, { all: [], byId: {} });
    const user = { id: 'a', n: 0 };
    d.all.push(user);
    d.byId[user.id] = user;
    d.byId.a.n++;
  },
  'the current item': (d) => {
    const tab = { title: '' };
    d.tabs = [tab];
    d.current = tab;
    d.current.title = 'new';
  },
  'a cart with lines': (d) => {
    const cart = { lines: [], total: 0 };
    d.cart = cart;
    for (const price of [2, 3]) {
      cart.lines.push({ price });
      cart.total += price;
    }
  },
  'a line whose quantity grows': (d) => {
    d.lines = [];
    const line = { sku: 'a', quantity: 0 };
    d.lines.unshift(line);
    line.quantity += 2;
  },
  'a tree built from the top': (d) => {
    const grow = (node, depth) => {
      for (let at = 0; depth > 0 && at < 2; at++) {
        const child = { children: [] };
        node.children.push(child);
        grow(child, depth - 1);
      }
    };
    d.tree = { children: [] };
    grow(d.tree, 3);
  },
  'a tree from rows with parent ids': (d) => {
    d.roots = [];
    const byId = new Map();
    for (const [id, parent] of [[1], [2, 1], [3, 2]]) {
      const node = { id, children: [] };
      byId.set(id, node);
      (byId.get(parent)?.children ?? d.roots).push(node);
    }
  },
  'a binary search tree': (d) => {
    const root = { key: 5 };
    d.root = root;
    for (const key of [2, 8, 3]) {
      let node = root;
      const side = () => (key < node.key ? 'left' : 'right');
      while (node[side()]) node = node[side()];
      node[side()] = { key };
    }
  },
  'a graph with edges both ways': (d) => {
    const [a, b] = [{ to: [] }, { to: [] }];
    d.nodes = [a, b];
    a.to.push(b);
    b.to.push(a);
  },
  'friends in Sets': (d) => {
    d.people = {};
    const person = (name) => (d.people[name] = { friends: new Set() });
    const [a, b] = [person('a'), person('b')];
    a.friends.add(b);
  },
  'a linked list, appended to by its tail': (d) => {
    let tail = (d.head = { n: 0, next: null });
    for (let n = 1; n < 4; n++) tail = tail.next = { n, next: null };
  },
  'a doubly linked list': (d) => {
    d.list = { first: null, last: null };
    for (const n of [1, 2, 3]) {
      const node = { n, before: d.list.last, after: null };
      if (d.list.last) d.list.last.after = node;
      else d.list.first = node;
      d.list.last = node;
    }
  },
  'a list whose tail is stored twice': (d) => {
    for (const n of [1, 2, 3]) {
      const node = { n, next: null };
      if (d.tail) d.tail.next = node;
      else d.head = node;
      d.tail = node;
    }
  },
  'an original that is assigned again over newer data': (d) => {
    const user = { name: 'a', visits: 0 };
    d.user = user;
    d.user.visits = 5;
    user.name = 'b';
    d.user = user;
  },
  'one key set twice': (d) => {
    const key = {};
    d.map = new Map();
    d.map.set(key, 1).set(key, 2);
  },
  'a date that is found, then taken out by indexOf': (d) => {
    d.days = [new Date(1), new Date(2)];
    d.days.splice(d.days.indexOf(d.days.find((day) => +day === 1)), 1);
  },
  'a ring': (d) => {
    const node = { n: 1 };
    d.ring = node;
    node.next = node;
  },
  'a cache entry filled later': async (d) => {
    d.cache = new Map();
    const entry = { value: undefined, hits: 0 };
    d.cache.set('k', entry);
    entry.value = await 7;
  },
  'a cache that evicts': (d) => {
    const cache = new Map();
    d.cache = cache;
    for (const key of 'abcab') {
      cache.delete(key);
      cache.set(key, key);
      if (cache.size > 2) cache.delete(cache.keys().next().value);
    }
  },
  'a memo table': (d) => {
    const memo = (d.memo = {});
    const fib = (n) => (n < 2 ? n : (memo[n] ??= fib(n - 1) + fib(n - 2)));
    fib(10);
  },
  'a class that makes children': (d, { Folder }) => {
    d.root = new Folder('/');
    d.root.add('a').add('b').add('c');
  },
  'an instance whose method is called': (d, { Folder }) => {
    const folder = new Folder('old');
    d.folder = folder;
    folder.label = 'new';
  },
  'a matrix filled after it is stored': (d) => {
    const rows = Array.from({ length: 2 }, () => Array(2).fill(0));
    d.matrix = rows;
    rows[1][0] = 7;
  },
  'a row spliced in': (d) => {
    d.rows = [1, 2];
    const row = [];
    d.rows.splice(1, 0, row);
    row.push('cell');
  },
  'an array filled with one object': (d) => {
    d.cells = [0, 0];
    const cell = { on: false };
    d.cells.fill(cell);
    cell.on = true;
  },
  'a list sorted after it is stored': (d) => {
    const scores = [{ n: 2 }, { n: 1 }];
    d.scores = scores;
    scores.sort((a, b) => a.n - b.n);
  },
  'a queue drained through the original': (d) => {
    const queue = [1, 2, 3];
    d.queue = queue;
    d.done = queue.shift() + queue.pop();
  },
  'a generic splice on the original': (d) => {
    const list = [1, 2, 3, 4];
    d.list = list;
    Array.prototype.splice.call(list, 1, 2);
  },
  'settings merged in afterwards': (d) => {
    const settings = { theme: 'light' };
    d.settings = settings;
    Object.assign(settings, { theme: 'dark', size: 2 });
  },
  'a property that is defined': (d) => {
    const o = {};
    d.o = o;
    Object.defineProperty(o, 'n', { value: 1, writable: true, enumerable: true, configurable: true });
  },
  'a value given to defineProperty': (d) => {
    const value = [];
    Object.defineProperty(d, 'list', { value, writable: true, enumerable: true, configurable: true });
    value.push(1);
  },
  'a record replaced by a spread, then changed': (d) => {
    d.user = { n: 1 };
    const next = { ...d.user, m: 2 };
    d.user = next;
    next.k = 3;
  },
  'a filtered list, then pushed to': (d) => {
    d.list = [{ n: 1 }, { n: 2 }];
    const kept = (d.list = d.list.filter(({ n }) => n > 1));
    kept.push({ n: 3 });
  },
  'a sorted map of lists': (d, { SortedMap }) => {
    const byDay = new SortedMap();
    d.byDay = byDay;
    const list = [];
    byDay.set(2, list).set(1, []);
    list.push('x');
  },
  'a stored date moved by its setter': (d) => {
    d.expires = new Date(Date.UTC(2030, 0, 1));
    d.expires.setUTCDate(31);
  },
  'a date in a record, moved through the original': (d) => {
    const due = new Date(0);
    d.task = { due };
    due.setUTCFullYear(2000);
  },
  'dates in a list, moved in a loop': (d) => {
    d.days = [new Date(2000), new Date(1000)];
    for (const day of d.days) day.setUTCMinutes(5);
  },
  'a date held while its list shifts and sorts': (d) => {
    d.days = [new Date(0), new Date(3000), new Date(1000)];
    const held = d.days[1];
    d.days.shift();
    d.days.sort((a, b) => a - b);
    held.setUTCSeconds(9);
  },
  'a date held while its list is reversed': (d) => {
    d.days = [new Date(0), new Date(1000)];
    const [held] = d.days;
    d.days.reverse();
    held.setUTCSeconds(9);
  },
  'a date in a Map': (d) => {
    d.seen = new Map([['a', new Date(0)]]);
    d.seen.get('a').setTime(5);
  },
  'one of a hundred records, changed afterwards': (d) => {
    const rows = Array.from({ length: 100 }, (_, n) => ({ n }));
    d.rows = [];
    for (const row of rows) d.rows.push(row);
    rows[50].n = -1;
  },
  'one bad insert after a thousand good ones': (d) => {
    d.rows = [];
    for (let n = 0; n < 1000; n++) d.rows.push({ n });
    const last = { n: -1 };
    d.rows.push(last);
    last.n = 1000;
  },
};

/** They need only create-if-missing. */
export const creating = {
  'get or create, with a read just before': (d) => {
    d.users = {};
    const { users } = d;
    let u = users.ada;
    if (!u) u = users.ada = { xp: 0 };
    u.xp += 5;
  },
  'a literal that follows a push on the stored list': (d) => {
    const l = (d.l ??= []);
    d.l.push(1);
    l[l.length] = 2;
  },
  'a literal that is spread after a key was added': (d) => {
    const u = (d.u ??= {});
    d.u.name = 'x';
    d.u = { ...u, n: 1 };
  },
  'a literal that is spread after a key was deleted': (d) => {
    const u = (d.u ??= { a: 1, b: 2 });
    delete d.u.a;
    d.v = { ...u };
  },
  'a literal that is emptied in a timer': async (d) => {
    const q = (d.q ??= [1]);
    await new Promise((resolve) => setTimeout(() => resolve((q.length = 0))));
  },
  'two literals that are cut in turn': (d) => {
    const [a, b] = [(d.a ??= [1, 2]), (d.b ??= [1, 2])];
    a.length = 1;
    b.length = 0;
  },
  'a date, a stored object and a literal that is tied already': (d) => {
    d.when ??= new Date(0);
    const list = (d.a ??= []);
    d.b ??= d.a;
    d.c ??= list;
    list.push(1);
  },
  'counting with ||=': (d) => {
    for (const word of ['a', 'b', 'a']) ((d.counts ||= {})[word] ||= { n: 0 }).n++;
  },
};

/** They are right in every mode, and must not be warned of. */
export const careful = {
  'the stored object is read back': (d) => {
    d.user = { n: 0 };
    d.user.n++;
  },
  'an object that is finished first': (d) => {
    const o = {};
    o.n = 1;
    d.o = o;
  },
  'an object that is changed and assigned again': async (d) => {
    const state = { n: 0 };
    for (let round = 0; round < 40; round++) {
      state.n++;
      await null;
      d.state = state;
    }
  },
  'an object that is changed and spread back': (d) => {
    const o = { n: 0 };
    d.o = o;
    o.n = 1;
    d.o = { ...o };
  },
  'a change that is made on both': (d) => {
    const o = { n: 0 };
    d.o = o;
    o.n = d.o.n = 1;
    o.list = [1];
    d.o.list = o.list;
  },
  'an object that is changed after its removal': (d) => {
    const job = { done: false };
    d.jobs = [job];
    d.jobs.pop();
    job.done = true;
  },
  'a template that is spread': (d) => {
    const row = { n: 0 };
    d.rows = [];
    for (; row.n < 3; row.n++) d.rows.push({ ...row });
  },
  'a date that is assigned back': (d) => {
    d.when = new Date(0);
    const { when } = d;
    when.setUTCDate(2);
    d.when = when;
  },
  'a date that is replaced, then changed': (d) => {
    d.when = new Date(0);
    const old = d.when;
    d.when = new Date(5);
    old.setUTCDate(2);
  },
  'a date that is changed after its removal from a list': (d) => {
    const day = new Date(0);
    d.days = [];
    d.days.push(day);
    d.days[0] = null;
    day.setUTCDate(2);
  },
  'an object that is assigned twice, then changed where it is stored': (d) => {
    const o = { n: 0 };
    d.o = o;
    d.o = o;
    d.o.n = 1;
  },
  'a search for what was never stored': (d) => {
    const o = { n: 1 };
    Object.assign(d, { a: [o], b: [] });
    d.found = d.b.includes(o);
  },
  'a constant under two keys': (d) => {
    const origin = Object.freeze({ x: 0 });
    d.a = origin;
    d.b = origin.x;
  },
};
