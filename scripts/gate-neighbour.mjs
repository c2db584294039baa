// A busy process: it takes a core and sweeps the caches, until its parent goes.
const memory = new Int32Array(1 << 23);

function sweep() {
  for (let word = 0; word < memory.length; word += 16) memory[word]++;
  setImmediate(sweep);
}

process.on('disconnect', () => process.exit());
sweep();
