import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';

const CONCURRENT = 50;
const BYSTANDER_PAUSE_MS = 5;

/**
 * Keeps so many requests for random users going, and beside them one at a time that touches no data. Gives their rate
 * and the waits of those others, both after the warm-up, and the number of all that were answered.
 */
export async function load(port, { records, warmUp, seconds }, check) {
  const agent = new Agent({ keepAlive: true });
  const ask = async (path) => {
    const [response] = await once(get({ host: '127.0.0.1', port, path, agent }), 'response');
    return text(response);
  };
  const start = performance.now() + 1000 * warmUp;
  const end = start + 1000 * seconds;
  let [answered, counted] = [0, 0];
  const waits = [];

  async function client() {
    while (performance.now() < end) {
      const n = Math.floor(Math.random() * records);
      check(n, await ask(`/u${n}`));
      answered++;
      const now = performance.now();
      if (now >= start && now < end) counted++;
    }
  }

  async function bystander() {
    while (performance.now() < end) {
      const began = performance.now();
      await ask('/');
      if (performance.now() >= start) waits.push(performance.now() - began);
      await delay(BYSTANDER_PAUSE_MS);
    }
  }

  await Promise.all([bystander(), ...Array.from({ length: CONCURRENT }, client)]);
  agent.destroy();
  return { rate: counted / seconds, waits, answered };
}
