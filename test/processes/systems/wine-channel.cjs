// Node's channel to a parent does not cross into Wine, and Node can't make streams of the Unix pipes there. This gives
// an actor the same `message` event and `disconnect` over standard input, and streams that write to the descriptors.
const { read, writeSync } = require('node:fs');
const { Writable } = require('node:stream');
const { promisify } = require('node:util');
const { isMainThread } = require('node:worker_threads');

function streamTo(descriptor) {
  return new Writable({
    write(bytes, _, done) {
      writeSync(descriptor, bytes);
      done();
    },
  });
}

async function emitMessages() {
  let isConnected = true;
  process.disconnect = () => void (isConnected = false);
  const buffer = Buffer.alloc(65_536);
  const decoder = new TextDecoder();
  for (let unfinished = ''; isConnected; ) {
    const { bytesRead } = await promisify(read)(0, buffer, 0, buffer.length, null);
    if (bytesRead === 0) return;
    const lines = (unfinished + decoder.decode(buffer.subarray(0, bytesRead), { stream: true })).split('\n');
    unfinished = lines.pop();
    for (const line of lines) process.emit('message', JSON.parse(line));
  }
}

if (isMainThread) {
  Object.defineProperties(process, { stdout: { value: streamTo(1) }, stderr: { value: streamTo(2) } });
  process.on('newListener', (event) => event === 'message' && emitMessages());
}
