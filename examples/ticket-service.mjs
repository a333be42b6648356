// An HTTP service whose processes share one file, and never sell a seat twice.
//
//   node examples/ticket-service.mjs 8080
//   curl -X POST 'http://127.0.0.1:8080/tickets?show=opera&email=ada@example.org'
//   curl 'http://127.0.0.1:8080/tickets?email=ada@example.org'
//   curl 'http://127.0.0.1:8080/shows'
import cluster from 'node:cluster';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { open } from 'dbm-deep';

const WORKERS = 2;

const db = open('tickets.db', {
  defaults: { shows: { opera: { seats: 20, sold: 0 }, circus: { seats: 200, sold: 0 } }, tickets: {} },
});
const { shows, tickets } = db.data;
// Only the first process builds the index. From then on, every process keeps it true.
const byEmail = db.createIndex('byEmail', tickets, 'email');

/** Stands for a call to another service. It changes nothing, so it is safe to repeat. */
async function quote(show) {
  await delay(2);
  return show.sold < show.seats / 2 ? 30 : 45;
}

function buy(name, email) {
  // Other requests are served during the await. If one of them sells this seat, the function is run again.
  return db.transaction(async () => {
    if (!Object.hasOwn(shows, name)) return [404, { error: 'no such show' }];
    const show = shows[name];
    if (show.sold === show.seats) return [409, { error: 'sold out' }];
    const price = await quote(show);
    const ticket = { id: randomUUID(), show: name, seat: ++show.sold, price, email };
    tickets[ticket.id] = ticket;
    return [201, ticket];
  });
}

async function answer({ method, url }) {
  const { pathname, searchParams } = new URL(url, 'http://localhost');
  const email = searchParams.get('email');
  if (method === 'GET' && pathname === '/shows') return [200, db.export(shows)];
  if (pathname !== '/tickets') return [404, { error: 'no such page' }];
  if (!email) return [400, { error: 'give an email' }];
  return method === 'POST' ? buy(searchParams.get('show'), email) : [200, db.export(byEmail.getAll(email))];
}

async function serve(request, response) {
  const [status, body] = await answer(request).catch((error) => {
    // Each open transaction takes one of `maxTransactions` slots, so a rush is turned away.
    if (error.code === 'DEEP_LIMIT') return [503, { error: 'too busy; try again' }];
    console.error(error);
    return [500, { error: 'internal error' }];
  });
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

if (cluster.isPrimary) {
  for (let count = 0; count < WORKERS; count++) cluster.fork();
  cluster.on('listening', (worker, { port }) => {
    console.log(`Worker ${worker.process.pid} listens on http://127.0.0.1:${port}`);
    // A worker that dies leaves no lock and no half-sold ticket behind, so replacing it is all the recovery there is.
    worker.on('exit', () => cluster.fork());
  });
} else {
  createServer(serve).listen(Number(process.argv[2] ?? 8080), '127.0.0.1');
}
