// Undo and redo for any edit, from kept versions: no edit needs to know how to reverse itself.
//
//   node examples/undo.mjs
import { open } from 'dbm-deep';

const STEPS = 50;

// Undoing and redoing are commits too, so a window of `history` versions would lose steps. Tags stay until dropped.
const db = open('drawing.db', { defaults: { shapes: [] } });
for (const { name } of db.tags()) db.untag(name);
const past = [];
const future = [];
let tagsMade = 0;

function remember(stack) {
  const name = `step ${++tagsMade}`;
  db.tag(name);
  stack.push(name);
}

function edit(change) {
  remember(past);
  db.transaction(change);
  for (const name of [...future.splice(0), ...past.splice(0, past.length - STEPS)]) db.untag(name);
}

function travel(from, to) {
  const name = from.pop();
  if (name === undefined) return;
  remember(to);
  db.restore(name);
  db.untag(name);
}

const undo = () => travel(past, future);
const redo = () => travel(future, past);
const show = (step) => console.log(step, JSON.stringify(db.data.shapes));

edit(() => (db.data.shapes = [{ kind: 'circle', size: 1 }]));
edit(() => {
  db.data.shapes[0].size = 5;
  db.data.shapes.push({ kind: 'square', size: 2 });
});
show('edit');
undo();
show('undo');
redo();
show('redo');
undo();
edit(() => db.data.shapes.pop());
show('undo and edit');
redo();
show('nothing to redo');
