// A fresh clone knows no durations and goes by the size of files, so a short file with long tests would end the run alone.
import { BaseSequencer } from 'vitest/node';

const LONG_FILES = /test\/(simulation|conformance|model|faults|engine\/postgres)\/|package|real-data|suites|cycles/;

export class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => Number(LONG_FILES.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}
