import { button, h, messageOf, redraw } from '../base/dom.js';
import { go, onChange, state, TABS } from '../base/state.js';
import { dataPanel, refreshData } from './data.js';
import { indexesReport, storageReport, versionsReport } from './reports.js';

const REPORTS = { Indexes: indexesReport, Versions: versionsReport, Storage: storageReport };

const tabs = h('nav', { class: 'tabs', 'aria-label': 'Views' });
const report = h('section', { class: 'report' });
let shown = state.tab;

export const panels = h('main', {}, tabs, dataPanel, report);

onChange(async () => {
  const { tab } = state;
  redraw(tabs, ...TABS.map((one) => button(one, () => go({ tab: one }), { 'aria-current': one === tab && 'page' })));
  [dataPanel.hidden, report.hidden] = [tab !== 'Data', tab === 'Data'];
  if (tab !== shown) redraw(report, tab !== 'Data' && h('p', { class: 'hint' }, 'Loading…'));
  shown = tab;
  if (tab === 'Data') return refreshData();
  const content = await REPORTS[tab]().catch((error) => [h('p', { class: 'alert', role: 'alert' }, messageOf(error))]);
  if (tab === state.tab) redraw(report, ...content);
});
