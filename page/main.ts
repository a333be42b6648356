import { call } from './base/api.js';
import { h, messageOf } from './base/dom.js';
import { followHistory, refresh, state } from './base/state.js';
import { header, showTrouble } from './panels/header.js';
import { panels } from './panels/tabs.js';
import { tree } from './tree/tree.js';

const PULSE_MS = 400;

/** One beat follows the end of another, so a busy database can't pile up requests. */
async function followCommits(): Promise<never> {
  for (let seen: string | undefined; ; ) {
    try {
      if (!document.hidden || seen === undefined) {
        state.pulse = await call('pulse', {});
        showTrouble(undefined);
        if (state.pulse.mark !== seen) await refresh();
        seen = state.pulse.mark;
      }
    } catch (error) {
      seen = undefined;
      showTrouble(messageOf(error));
    }
    await new Promise((resolve) => setTimeout(resolve, PULSE_MS));
  }
}

document.body.replaceChildren(header, h('aside', {}, tree), panels);
followHistory();
followCommits();
