/*
 * A slot that one thread frees in another's page travels in a batch: from an outbox of the first to the inbox of
 * the second. A batch enters one list before it leaves the other, and both happen under the inbox's lock.
 */

import { ownerIn, slotSizeIn } from '../pages.js';
import type { Parts } from '../parts.js';
import { Local, Outbox } from './record.js';

export function sendOutbox(parts: Parts, record: number, owner: number): void {
  const { blocks, locks, map } = parts;
  const { words } = blocks;
  const outbox = map.outboxOf(record, owner);
  const lock = map.inboxLockOf(owner);
  locks.acquire(lock);
  deliver(
    parts,
    owner,
    words[outbox + Outbox.First],
    words[outbox + Outbox.Last],
    words[outbox + Outbox.Bytes],
  );
  words[outbox + Outbox.First] = words[outbox + Outbox.Bytes] = 0;
  locks.release(lock);
}

/** For a thread that has no local heap. */
export function sendSlot(parts: Parts, slot: number): void {
  const { locks, map, pages } = parts;
  const entry = pages.entryAt(slot);
  const lock = map.inboxLockOf(ownerIn(entry));
  locks.acquire(lock);
  deliver(parts, ownerIn(entry), slot, slot, slotSizeIn(entry));
  locks.release(lock);
}

/** Moves all of `owner`'s inbox to the `Unsorted` list of `record`, which must be empty. */
export function takeInbox({ blocks, locks, map }: Parts, owner: number, record: number): void {
  const { words } = blocks;
  const from = map.recordOf(owner);
  locks.acquire(map.inboxLockOf(owner));
  words[record + Local.Unsorted] = words[from + Local.Inbox];
  words[from + Local.Inbox] = words[from + Local.InboxBytes] = 0;
  locks.release(map.inboxLockOf(owner));
}

function deliver(
  { blocks, map, pages }: Parts,
  owner: number,
  first: number,
  last: number,
  bytes: number,
): void {
  const { words } = blocks;
  const record = map.recordOf(owner);
  pages.markFree(last, words[record + Local.Inbox]);
  words[record + Local.Inbox] = first;
  words[record + Local.InboxBytes] += bytes;
}
