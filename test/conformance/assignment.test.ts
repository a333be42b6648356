import { scratchFile } from '../support/scratch.js';
import { assignmentCases } from './assignment.js';

assignmentCases(() => ({ target: scratchFile(), options: { sync: 'never' } }));
