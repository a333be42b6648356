// Three shapes of record. Each has a number `age` to change, and a `path` to a field to read.
import { createRequire } from 'node:module';
import { ageOf, cityOf, recordOf } from '../records.mjs';

const BROWSERS = ['chrome', 'firefox', 'safari'];
let features;

/** What MDN says of each feature of the web: optional fields, and objects or lists in the same place. */
function readFeatures() {
  const found = [];
  const visit = (node) => {
    for (const [key, inner] of Object.entries(node)) {
      if (key !== '__compat') visit(inner);
      else if (inner.status) {
        const { source_file, support, ...rest } = inner;
        const text = JSON.stringify({
          ...rest,
          support: Object.fromEntries(BROWSERS.map((its) => [its, support[its]])),
        });
        found.push({ text, standard: inner.status.standard_track });
      }
    }
  };
  const { api, css, html, javascript } = createRequire(import.meta.url)('@mdn/browser-compat-data');
  visit({ api, css, html, javascript });
  return found;
}

function featureAt(at) {
  features ??= readFeatures();
  return features[at % features.length];
}

export const shapes = {
  flat: {
    path: ['city'],
    valueAt: cityOf,
    recordOf(at) {
      const { tags, address, ...rest } = recordOf(at);
      return { ...rest, role: tags[0], ...address };
    },
  },
  nested: { path: ['address', 'city'], valueAt: cityOf, recordOf },
  irregular: {
    path: ['status', 'standard_track'],
    valueAt: (at) => featureAt(at).standard,
    recordOf: (at) => ({ age: ageOf(at), ...JSON.parse(featureAt(at).text) }),
  },
};

/** Parsed from text, so that their strings are flat, as those of real input are. */
export function recordsOf(shape, numbers) {
  return numbers.map((at) => JSON.parse(JSON.stringify(shape.recordOf(at))));
}
