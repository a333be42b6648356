// Vitest's coverage sees only its own workers. This provider adds what the tests' child processes and threads reach
// in the bundles that they run.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { mergeScriptCovs } from '@bcoe/v8-coverage';
import v8 from '@vitest/coverage-v8';

/** What all children counted, by the name of the bundle. */
function countsIn(folder) {
  const merged = new Map();
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.json'))) {
    const text = readFileSync(join(folder, file), 'utf8');
    // A child may be killed while it writes its counts.
    if (!text.endsWith('}')) continue;
    for (const script of JSON.parse(text).result) {
      const name = basename(script.url);
      if (!existsSync(join(folder, `${name}.map`)) || name === '') continue;
      merged.set(name, merged.has(name) ? mergeScriptCovs([merged.get(name), script]) : script);
    }
  }
  return merged;
}

/** Two compilers agree on the line where a thing starts, though not on its columns. */
function idsByPlace(things) {
  const ids = new Map();
  for (const [id, thing] of Object.entries(things)) {
    const place = `${thing.type} ${(thing.loc ?? thing).start.line}`;
    ids.set(place, [...(ids.get(place) ?? []), id]);
  }
  return ids;
}

/** Adds to the counts of a file's own statements, functions and branches. It never adds one of those. */
function addCounts(own, bundled) {
  for (const [things, counts] of Object.entries({ statementMap: 's', fnMap: 'f', branchMap: 'b' })) {
    const theirs = idsByPlace(bundled[things]);
    for (const [place, ids] of idsByPlace(own[things])) {
      if (theirs.get(place)?.length !== ids.length) continue;
      for (const [at, id] of ids.entries()) {
        const [count, more] = [own[counts][id], bundled[counts][theirs.get(place)[at]]];
        if (!Array.isArray(count)) own[counts][id] += more;
        else if (count.length === more.length) own[counts][id] = count.map((its, way) => its + more[way]);
      }
    }
  }
}

async function addChildren(provider, coverage, folder) {
  for (const [name, { functions }] of countsIn(folder)) {
    const file = join(folder, name);
    const url = pathToFileURL(file).href;
    const map = JSON.parse(readFileSync(`${file}.map`, 'utf8'));
    map.sources = map.sources.map((source) => new URL(source, url).href);
    const sources = await provider.remapCoverage(url, 0, { code: readFileSync(file, 'utf8'), map }, functions);
    for (const [path, bundled] of Object.entries(sources)) {
      if (path in coverage.data) addCounts(coverage.fileCoverageFor(path), bundled);
    }
  }
}

export default {
  ...v8,
  async getProvider() {
    const provider = await v8.getProvider();
    const ofWorkers = provider.generateCoverage.bind(provider);
    provider.generateCoverage = async (run) => {
      const coverage = await ofWorkers(run);
      const folder = provider.ctx.config.env.NODE_V8_COVERAGE;
      if (existsSync(folder)) await addChildren(provider, coverage, folder);
      rmSync(folder, { recursive: true, force: true });
      return coverage;
    };
    return provider;
  },
};
