// One worker writes records of varying size into the heap. Another reads and frees them. Only pointers are sent.
import { isMainThread, MessageChannel, Worker, workerData } from 'node:worker_threads';
import { SharedHeap } from 'heapstress/heap';

function produce(heap, port) {
  for (let batch = 0; batch < 10; batch++) {
    const pointers = new Uint32Array(100); // a message costs far more than a block, so send many in each
    for (let at = 0; at < pointers.length; at++) {
      const record = heap.allocArray(Uint32Array, 2 + at);
      if (!record) throw new Error('the heap is full');
      record.fill(batch)[0] = record.length; // the first word is the length
      pointers[at] = record.byteOffset;
    }
    port.postMessage(pointers);
  }
  port.close();
}

function consume(heap, port) {
  const words = new Uint32Array(heap.buffer);
  let sum = 0;
  port.on('message', (pointers) => {
    for (const ptr of pointers) {
      for (let at = 1; at < words[ptr / 4]; at++) sum += words[ptr / 4 + at];
      heap.free(ptr);
    }
  });
  port.on('close', () => console.log(`sum ${sum}, ${heap.liveBlocks().length} blocks leaked`));
}

if (isMainThread) {
  const { buffer } = SharedHeap.create({ bytes: 64 << 20 });
  const { port1, port2 } = new MessageChannel();
  for (const [role, port] of Object.entries({ produce: port1, consume: port2 }))
    new Worker(new URL(import.meta.url), { workerData: { role, port, buffer }, transferList: [port] });
} else {
  ({ produce, consume })[workerData.role](SharedHeap.attach(workerData.buffer), workerData.port);
}
