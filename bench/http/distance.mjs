// node distance.mjs <port> <milliseconds>: a proxy on loopback that adds so much to each round trip.
import { connect, createServer } from 'node:net';

const [port, roundTrip] = process.argv.slice(2).map(Number);

// Timers are coarse, so one direction takes the whole delay. Those of one length fire in order.
const proxy = createServer({ noDelay: true }, (client) => {
  const server = connect({ port, host: '127.0.0.1', noDelay: true });
  client.on('data', (chunk) => server.write(chunk)).on('close', () => server.destroy());
  server.on('data', (chunk) => setTimeout(() => client.write(chunk), roundTrip));
  server.on('close', () => setTimeout(() => client.destroy(), roundTrip));
  for (const socket of [client, server]) socket.on('error', () => {});
});

proxy.listen(0, '127.0.0.1', () => process.send(proxy.address().port));
process.on('disconnect', () => process.exit());
