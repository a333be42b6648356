// node start.mjs <store> <file>: the time, in a new process, to load the library, open, and read one field.
const [storeName, path, options = '{}'] = process.argv.slice(2);
const start = performance.now();
const { openStore } = await import(`./stores/${storeName}.mjs`);
const loaded = performance.now();
const city = openStore(path, { synced: true, ...JSON.parse(options) }).city('user7');
const end = performance.now();
if (city !== 'City 7') throw new Error('wrong city');
console.log(JSON.stringify({ start: end - start, openAndRead: end - loaded }));
