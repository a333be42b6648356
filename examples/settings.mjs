// Settings that several programs share, each of which learns at once of the others' changes.
//
//   node examples/settings.mjs watch editor         leave it running, and in another terminal:
//   node examples/settings.mjs set editor tabSize 4
//   node examples/settings.mjs show
import { open } from 'dbm-deep';

const db = open('settings.db', {
  defaults: { editor: { tabSize: 2, wrap: false }, theme: { mode: 'dark' } },
});

function fail(message) {
  console.error(message);
  process.exit(2);
}

function section(name) {
  return Object.hasOwn(db.data, name) ? db.data[name] : fail(`Name a section: ${Object.keys(db.data).join(', ')}.`);
}

/** JSON where it parses, so that `4` is a number and `light` a string. */
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

const [command, name, key, value] = process.argv.slice(2);

if (command === 'show') {
  console.log(JSON.stringify(db.export(), null, 2));
} else if (command === 'set' && value !== undefined) {
  section(name)[key] = parse(value);
} else if (command === 'watch') {
  const watched = section(name);
  const print = () => console.log(JSON.stringify(db.export(watched)));
  // Watch first and read second, so that no change can fall between the two.
  db.watch(watched, print, { keepAlive: true });
  print();
} else {
  fail('Usage: settings.mjs show | set <section> <key> <value> | watch <section>');
}
