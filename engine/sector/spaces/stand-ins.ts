import { damageIn, Pool, type SectorId, sectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Reference } from '../layouts/reference.js';
import type { Sector } from '../layouts/sector.js';
import type { Space } from './space.js';
import { isTangled, untangle } from './untangle.js';

/** What is known of one state of a large hash: if it is tangled, the tree that stands in for its own. */
interface Finding {
  /** Tells the states apart. */
  print: string;
  mended: { root: SectorId; surplus: number; nodes: Map<number, Sector> } | undefined;
}

/** Past all that the map can number, and short of a transaction's own. */
const FIRST_NUMBER = 2 ** 37;
const FIRST_ID = sectorId(Pool.Body, FIRST_NUMBER);
let nextNumber = FIRST_NUMBER;

/** Lets a space read the hashes that release 1.0.0 left tangled as if they had been repaired. It writes nothing. */
export class StandIns {
  /** The findings that this space's reads or changes may lead into. */
  #inUse = new Map<number, Finding>();

  /** `latest` is shared by a connection's spaces, since a finding may take a walk over all of a hash's leaves. */
  constructor(readonly latest = new Map<number, Finding>()) {}

  /** For another space of the connection. A fork of this one `inherits` what is in use. */
  another(inherits: boolean): StandIns {
    const other = new StandIns(this.latest);
    if (inherits) other.#inUse = new Map(this.#inUse);
    return other;
  }

  /** A large hash as it is stored or, if it is tangled, a copy with its tree in order. */
  for(space: Space, hash: Reference): Reference {
    const print = `${hash.stamp} ${hash.revision} ${hash.tree}`;
    let finding = this.#inUse.get(hash.id);
    if (finding?.print !== print) finding = this.latest.get(hash.id);
    if (finding?.print !== print) {
      finding = { print, mended: mend(space, hash) };
      if (this.latest.size >= thresholds.reviewedHashes) this.latest.clear();
      this.latest.set(hash.id, finding);
    }
    if (!finding.mended) return hash;
    this.#inUse.set(hash.id, finding);
    const copy = hash.clone();
    copy.tree = finding.mended.root;
    copy.size -= finding.mended.surplus;
    return copy;
  }

  node(id: SectorId): Sector | undefined {
    if (id < FIRST_ID) return undefined;
    for (const { mended } of this.#inUse.values()) if (mended?.nodes.has(id)) return mended.nodes.get(id);
    return undefined;
  }
}

function mend(space: Space, hash: Reference): Finding['mended'] {
  try {
    if (!isTangled(space, hash.tree)) return undefined;
    const { root, added, superseded } = untangle(space, hash.tree, false, () => sectorId(Pool.Body, nextNumber++));
    return { root, surplus: superseded.length, nodes: new Map(added.map((node) => [node.id, node])) };
  } catch (error) {
    // One damaged leaf must not bar the way to the others.
    if (damageIn(error) === undefined || space.mayBeOverwritten()) throw error;
    return undefined;
  }
}
