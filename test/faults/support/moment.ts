import assert from 'node:assert/strict';
import { engineOf } from '../../../src/database.js';

/** A plain copy of one version. It is never changed. */
export interface Version {
  number: number;
  data: object;
  text: string;
  indexed: boolean;
}

/** All that a database should hold after some commit, worked out without it. */
export interface Moment {
  current: Version;
  limit: number;
  /** The latest versions, newest first. */
  window: Version[];
  tags: Record<string, Version>;
}

/** JSON keeps the order of keys, which a deep comparison would ignore. */
export function textOf(data: unknown): string {
  return JSON.stringify(data, (_key, value) => (value instanceof Map || value instanceof Set ? [...value] : value));
}

const FIRST: Version = { number: 0, data: {}, text: '{}', indexed: false };
export const NEW_FILE: Moment = { current: FIRST, limit: 0, window: [FIRST], tags: {} };

export function withVersion(moment: Moment, data: object, indexed = moment.current.indexed): Moment {
  const current = { number: moment.current.number + 1, data, text: textOf(data), indexed };
  return withLimit({ ...moment, current, window: [current, ...moment.window] }, moment.limit);
}

export function withLimit(moment: Moment, limit: number): Moment {
  return { ...moment, limit, window: moment.window.slice(0, Math.max(1, limit)) };
}

export function keptVersions(moment: Moment): Version[] {
  return [...new Set([...moment.window, ...Object.values(moment.tags)])];
}

function outlineOf(moment: Moment): string {
  const tags = Object.entries(moment.tags).map(([name, { number }]) => `${name}=${number}`);
  return `versions ${moment.window.map(({ number }) => number)}; tags ${tags.sort()}`;
}

function outlineIn(db): string {
  const tags = db.tags().map(({ name, version }) => `${name}=${version}`);
  return `versions ${db.versions().map(({ version }) => version)}; tags ${tags.sort()}`;
}

function assertKeeps(db, version: Version): void {
  const snapshot = db.snapshot(version.number);
  try {
    assert.ok(textOf(snapshot.export()) === version.text, `kept version ${version.number} has other data`);
  } finally {
    snapshot.close();
  }
}

/** The one of `allowed` that a database holds, with all its kept versions. It must verify too. */
export function momentIn(db, allowed: Moment[]): Moment {
  const outline = outlineIn(db);
  const alike = allowed.filter((moment) => moment.current.number === db.version && outlineOf(moment) === outline);
  if (alike.length === 0) assert.fail(`it has ${outline}, not one of:\n${allowed.map(outlineOf).join('\n')}`);
  const { limit } = engineOf(db).committer.history.root;
  const text = textOf(db.export());
  const moment = alike.findLast((each) => each.limit === limit && each.current.text === text);
  assert.ok(moment, `version ${db.version} has other data`);
  assert.equal(db.indexes().length > 0, moment.current.indexed);
  for (const version of keptVersions(moment)) if (version !== moment.current) assertKeeps(db, version);
  assert.deepEqual(db.verify().problems, []);
  return moment;
}
