// Subqueries that follow references one step. OFFSET 0 keeps each a look-up by index, which yields rows as it goes.

/** The containers that hold `id`, in the column `id`. */
export function parentsOf(id: string, limit = 'ALL'): string {
  return `(SELECT container AS id FROM entries WHERE child = ${id}
    UNION ALL SELECT container FROM entries WHERE key_child = ${id} LIMIT ${limit} OFFSET 0)`;
}

/** One row for each key and each value of `id`: the container that it is, or null, in the column `id`. */
export function itemsOf(id: string): string {
  return `(SELECT unnest(ARRAY[child, key_child]) AS id FROM entries WHERE container = ${id} OFFSET 0)`;
}
