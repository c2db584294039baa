// What `supervise` does in Node, for browsers. A browser releases a worker's Web Locks when the worker ends.

/** In a worker: await this before the first call, and then send `heap.owner` to the page. */
export function holdUntilEnded(heap) {
  return new Promise((granted) => {
    navigator.locks.request(`heap owner ${heap.owner}`, () => new Promise(granted));
  });
}

/** In the page: the lock is granted only when the worker has ended. */
export function reclaimWhenEnded(heap, owner) {
  return navigator.locks.request(`heap owner ${owner}`, () => heap.reclaim(owner));
}
