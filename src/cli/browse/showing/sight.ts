import type { Engine } from '../../../../engine/contract/engine.js';
import type { View } from '../../../../engine/contract/view.js';
import { type Handle, handleOf } from '../../../handles/handle.js';
import type { Scope } from '../../../handles/scope.js';
import type { AnyDatabase } from '../../io/target.js';
import type { Names } from './names.js';

/** One state of the data, for the length of one request. */
export interface Sight {
  scope: Scope;
  view: View;
  engine: Engine;
  names: Names;
}

export function sightOf(data: object, names: Names): Sight {
  const { scope } = handleOf(data) as Handle;
  return { scope, view: scope.view(), engine: scope.connection.engine, names };
}

export type Look = <Result>(at: number | undefined, use: (sight: Sight) => Result) => Result;

/** No snapshot outlives its request, so an open page never makes a busy file grow. */
export function lookInto(db: AnyDatabase, names: Names): Look {
  return (at, use) => {
    const snapshot = db.snapshot(at);
    try {
      return use(sightOf(snapshot.data, names));
    } finally {
      snapshot.close();
    }
  };
}
