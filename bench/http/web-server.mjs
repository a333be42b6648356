// node web-server.mjs <contender> <url>: serves /<user's id>, and / without touching any data.
import { createServer } from 'node:http';
import { contenders } from './contenders.mjs';

const [name, url] = process.argv.slice(2);
const answer = contenders[name](url);

const server = createServer(async (request, response) => {
  const id = request.url.slice(1);
  response.end(JSON.stringify((id && (await answer(id))) || null));
});

server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
