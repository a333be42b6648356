// A blog's HTTP API: checked records, a migration, queries, and sessions that expire. It needs zod.
//
//   node examples/blog.mjs 8080
//   curl 127.0.0.1:8080/users --json '{"name":"ada","password":"correct horse"}'
//   curl 127.0.0.1:8080/sessions --json '{"name":"ada","password":"correct horse"}'
//   curl 127.0.0.1:8080/posts --oauth2-bearer TOKEN --json '{"title":"Hello","text":"…","tags":["news"]}'
//   curl 127.0.0.1:8080/comments --oauth2-bearer TOKEN --json '{"post":1,"text":"Nice"}'
//   curl '127.0.0.1:8080/posts?tag=news&author=ada&page=0'
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { open } from 'dbm-deep';
import { z } from 'zod';

const SESSION_MS = 3_600_000;
const PAGE = 10;
const MOST_BYTES = 100_000;

const Comment = z.object({ author: z.string(), text: z.string().min(1) });
const Post = Comment.extend({
  id: z.number(),
  title: z.string().min(1),
  tags: z.array(z.string().max(40)),
  comments: z.array(Comment),
});

const db = open('blog.db', {
  assign: 'live',
  defaults: { users: [], posts: [], sessions: {} },
  validate: { 'users.*': z.object({ name: z.string().regex(/^\w{1,20}$/) }), 'posts.*': Post },
  migrations: [
    ({ users, posts, sessions }, db) => {
      db.createIndex('userByName', users, 'name', { unique: true });
      db.createIndex('postById', posts, 'id');
      db.createIndex('sessionExpiry', sessions, 'since', { expireAfter: SESSION_MS });
    },
    // At first a post had one category. Now it has tags.
    ({ posts }, db) => {
      for (const post of posts) {
        post.tags = [post.category];
        delete post.category;
      }
      db.createIndex('postByTag', posts, 'tags', { multi: true });
    },
  ],
});
const { users, posts, sessions } = db.data;

const digestOf = (password, salt) => promisify(scrypt)(password, salt, 32);

async function signUp({ name, password }) {
  if (typeof password !== 'string' || password.length < 8)
    return [400, { error: 'a password has 8 characters or more' }];
  const salt = randomBytes(16);
  const digest = await digestOf(password, salt);
  users.push({ name, salt, digest });
  return [201, { name }];
}

async function signIn({ name, password }) {
  // Without $eq, the name { "$ne": null } would be an operator, and match the first user.
  const user = db.findOne(users, { name: { $eq: name } });
  if (!user || typeof password !== 'string' || !timingSafeEqual(user.digest, await digestOf(password, user.salt)))
    return [401, { error: 'wrong name or password' }];
  const token = randomBytes(24).toString('hex');
  sessions[token] = { name: user.name, since: new Date() };
  return [201, { token }];
}

function publish({ title, text, tags = [] }, author) {
  // The schema judges the transaction's end, and a refused post uses up no id.
  return db.transaction(() => {
    const post = { title, text, tags, author, comments: [] };
    posts.push(post);
    // With live assignment, `post` now is the stored record.
    post.id = db.increment(db.data, 'lastId');
    return [201, post];
  });
}

function comment({ post: id, text }, author) {
  const post = db.findOne(posts, { id: { $eq: id } });
  if (!post) return [404, { error: 'no such post' }];
  post.comments.push({ author, text });
  return [201, post];
}

function list(query) {
  const filter = {};
  if (query.has('tag')) filter.tags = { $eq: query.get('tag') };
  if (query.has('author')) filter.author = { $eq: query.get('author') };
  const page = query.get('page') ?? '0';
  if (!/^\d{1,6}$/.test(page)) return [400, { error: 'a page is a whole number' }];
  return [200, db.find(posts, filter, { sort: { id: -1 }, skip: PAGE * page, limit: PAGE })];
}

/** An expired session can be read until it is removed, a moment later, so its time is compared too. */
function userOf({ authorization = '' }) {
  const session = sessions[/^Bearer ([0-9a-f]{48})$/.exec(authorization)?.[1] ?? ''];
  return session && Date.now() - session.since < SESSION_MS ? session.name : undefined;
}

async function answer(request) {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost');
  const route = `${request.method} ${pathname}`;
  if (route === 'GET /posts') return list(searchParams);
  const forAnyone = { 'POST /users': signUp, 'POST /sessions': signIn }[route];
  const forUsers = { 'POST /posts': publish, 'POST /comments': comment }[route];
  if (!forAnyone && !forUsers) return [404, { error: 'no such page' }];
  if (!(request.headers['content-length'] <= MOST_BYTES)) return [413, { error: `send up to ${MOST_BYTES} bytes` }];
  const body = await json(request).catch(() => undefined);
  if (!body) return [400, { error: 'send a JSON object' }];
  if (forAnyone) return forAnyone(body);
  const user = userOf(request.headers);
  return user ? forUsers(body, user) : [401, { error: 'sign in first' }];
}

function failure(error) {
  if (error.code === 'DEEP_INVALID')
    return [400, { error: 'invalid', fields: error.issues.map(({ path }) => path.join('.')) }];
  if (error.code === 'DEEP_CONSTRAINT') return [409, { error: 'that name is taken' }];
  if (error.code === 'DEEP_LIMIT') return [400, { error: 'too large' }];
  console.error(error);
  return [500, { error: 'internal error' }];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch(failure);
  response.writeHead(status, { 'content-type': 'application/json' }).end(db.stringify(body));
});
server.listen(Number(process.argv[2] ?? 8080), '127.0.0.1', () => {
  console.log(`The blog is at http://127.0.0.1:${server.address().port}`);
});
