// A TCP proxy on its own thread, since the tests' thread blocks while it waits for the server.
import { connect, createServer } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';

const { state, SLOT, MODE } = workerData;
const SYNC = Buffer.from('S\0\0\0\x04');

const proxy = createServer({ noDelay: true }, (client) => {
  Atomics.add(state, SLOT.connections, 1);
  const server = connect({ port: Atomics.load(state, SLOT.port), host: '127.0.0.1', noDelay: true });
  let cutsAnswer = false;
  const cut = () => {
    client.destroy();
    server.destroy();
  };
  for (const socket of [client, server]) socket.on('error', cut).on('close', cut);
  const armed = (mode, chunk) =>
    chunk.includes('COMMIT\0') && Atomics.compareExchange(state, SLOT.mode, mode, MODE.pass) === mode;

  client.on('data', (chunk) => {
    if (Atomics.load(state, SLOT.mode) === MODE.hang) return;
    if (chunk.subarray(-SYNC.length).equals(SYNC) && !chunk.includes('ROLLBACK\0')) Atomics.add(state, SLOT.trips, 1);
    if (armed(MODE.cutBeforeCommit, chunk)) {
      client.removeAllListeners('close').destroy();
      server.end(chunk.subarray(0, chunk.indexOf('COMMIT\0')));
      return;
    }
    cutsAnswer ||= armed(MODE.cutAfterCommit, chunk);
    server.write(chunk);
  });
  server.on('data', (chunk) => {
    Atomics.add(state, SLOT.bytes, chunk.length);
    if (!cutsAnswer) {
      if (Atomics.load(state, SLOT.mode) !== MODE.hang) client.write(chunk);
    } else if (chunk.includes('COMMIT\0')) cut();
  });
});

proxy.listen(0, '127.0.0.1', () => parentPort.postMessage(proxy.address().port));
