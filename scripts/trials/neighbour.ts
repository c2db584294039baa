// A process that disturbs measurements. It keeps a core busy and fills the CPU caches until its parent exits.
const memory = new Int32Array(1 << 23);

function sweep(): void {
  for (let word = 0; word < memory.length; word += 16) memory[word]++;
  setImmediate(sweep);
}

process.on('disconnect', () => process.exit());
sweep();
