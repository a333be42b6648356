import { type Command, InvalidArgumentError, Option } from 'commander';
import { DeepError } from '../../../storage/base/index.js';
import { parentKindFor, parsePath } from '../../formats/graph/path.js';
import type { ImportResult } from '../../formats/import.js';
import { checkImportOptions, FORMATS, type ImportOptions } from '../../formats/input/options.js';
import { clearProgress, showProgress } from '../io/progress.js';
import { type AnyDatabase, closing, type Target } from '../io/target.js';
import { tell } from '../io/terminal.js';
import { addCommand } from './command.js';

export function addImportCommand(program: Command): void {
  addCommand(
    program,
    {
      usage: 'import <database> <file>',
      summary: 'Bring in JSON, JSON Lines, or data of NeDB, MongoDB, DBM::Deep or Berkeley DB',
      details: 'It is one commit. Objects merge key by key, and an array is appended to. The file - is standard input.',
      examples: [
        'import shop.db shop.json',
        'import shop.db users.jsonl --at users --key id',
        'import shop.db users.db --at users --format nedb',
        'import shop.db perl.db --numbers',
      ],
    },
    run,
  )
    .option('--at <path>', 'import to this path instead of the root')
    .addOption(new Option('--format <format>', 'detected if it is not given, except nedb and mongo').choices(FORMATS))
    .option('--replace', 'remove what is there instead of merging with it')
    .option('--encoding <name>', 'the encoding of the text, such as windows-1252')
    .option('--key <field>', 'JSON Lines, mongo: make an object, with each record under this field')
    .option('--typed', 'JSON, JSON Lines: read the tags of export --typed')
    .option('--numbers', 'Perl, Berkeley DB: turn strings that are numbers into numbers')
    .option('--offset <bytes>', "Perl: the database's file_offset", wholeNumber);
}

function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

async function run(target: Target, file: string, flags: ImportOptions): Promise<void> {
  const { at, format, replace, encoding, key, typed, numbers, offset } = flags;
  const options = { at, format, replace, encoding, key, typed, numbers, offset, onProgress: showProgress };
  checkImportOptions(options);
  const [firstStep] = parsePath(at ?? '');
  // No other command needs the readers.
  const { withReader } = await import('../../formats/reader.js');
  const { importFrom } = await import('../../formats/import.js');
  // Setting this stream up makes the descriptor non-blocking. Ctrl-C could not end a read that blocks.
  if (file === '-') void process.stdin;

  const attempt = (): ImportResult =>
    withReader(file === '-' ? 0 : file, options, (reader) => {
      const type = firstStep === undefined ? reader.kind : parentKindFor(firstStep);
      let consumed = false;
      const work = (db: AnyDatabase): ImportResult => {
        consumed = true;
        return importFrom(db, reader, options);
      };
      return target.create(type, work, () => {
        if (!consumed) return closing(target.openOrCreate(type), work);
        if (reader.isFile) return attempt();
        throw new DeepError(
          'DEEP_CONFLICT',
          `${target.name} was created meanwhile, so nothing was imported. Try again.`,
        );
      });
    });

  const { notes } = attempt();
  clearProgress();
  for (const note of notes) tell(note);
}
