import { Graph } from './graph.js';

export interface Version {
  number: number;
  graph: Graph;
}

/** All that the file holds after some commit. */
export interface Moment {
  /** The latest versions, newest first. */
  window: Version[];
  limit: number;
  tags: Record<string, Version>;
}

export const keptIn = ({ window, tags }: Moment): Version[] => [...new Set([...window, ...Object.values(tags)])];

/** The commits so far. */
export class Timeline {
  /** From the last one that is promised to survive a power cut, to the present. */
  moments: Moment[];
  private readonly followers = new Set<Moment[]>();

  constructor(start: Moment = { window: [{ number: 0, graph: new Graph() }], limit: 0, tags: {} }) {
    this.moments = [start];
  }

  get now(): Moment {
    return this.moments.at(-1);
  }

  get version(): Version {
    return this.now.window[0];
  }

  get graph(): Graph {
    return this.version.graph;
  }

  change(changes: Partial<Moment>): void {
    const next = { ...this.now, ...changes };
    next.window = next.window.slice(0, Math.max(1, next.limit));
    for (const list of [this.moments, ...this.followers]) list.push(next);
  }

  addVersion(graph: Graph): void {
    this.change({ window: [{ number: this.version.number + 1, graph }, ...this.now.window] });
  }

  /** Collects the moments from now on, after those that it starts with. */
  follow(start = [this.now]): { end(): Moment[] } {
    const list = [...start];
    this.followers.add(list);
    const end = () => {
      this.followers.delete(list);
      return list;
    };
    return { end };
  }

  /** All so far is promised to be on the disk. */
  secure(): void {
    this.moments = [this.now];
  }
}
