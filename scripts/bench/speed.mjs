import { availableContenders, megaOps, TURNS } from './contenders.mjs';
import { median, printTable, shareOfRequests, times, withSpread } from './support.mjs';

const SHORTEST_TRACE = 4000;
const LARGEST_PEAK = 2 ** 28;
const ONE_THREAD = { threads: 1, rounds: 30, roundOps: 0 };
/** `roundOps` is shared among the traces: long enough for threads on one core to interrupt each other. */
const SEVERAL_THREADS = { rounds: 3, roundOps: 60_000_000 };
const THREAD_COUNTS = [1, 2, 8];
/** Far slower than the rest under threads, so it gets shorter rounds. */
const SLOW = /thi\.ng|no cache/;

const counts = ({ ops, peakLiveBytes }) => ops >= SHORTEST_TRACE && peakLiveBytes <= LARGEST_PEAK;

/** Those whose requests are under 64 bytes four times in five, each name once. */
function smallObjectTraces(sets) {
  const small = sets.flatMap(({ traces }) => traces).filter((trace) => shareOfRequests(trace, 1, 63) >= 0.8);
  return [...new Map(small.map((trace) => [trace.name, trace])).values()];
}

function measurable(sets) {
  return sets
    .map((set) => ({ ...set, traces: set.traces.filter(counts) }))
    .filter(({ traces }) => traces.length > 0);
}

/** `rates[contender][column]` has one figure a turn. */
async function takeTurns(contenders, columns) {
  const rates = contenders.map(() => columns.map(() => []));
  for (const [column, { traces, method }] of columns.entries()) {
    for (let turn = 0; turn < TURNS; turn++) {
      for (const [index, contender] of contenders.entries()) {
        const roundOps = method.roundOps / traces.length / (SLOW.test(contender.name) ? 100 : 1);
        rates[index][column].push(await megaOps(contender, traces, { ...method, roundOps }));
      }
    }
  }
  return rates;
}

export async function oneThread(allSets) {
  const sets = measurable([...allSets, { name: 'small objects', traces: smallObjectTraces(allSets) }]);
  const contenders = await availableContenders();
  const rates = await takeTurns(
    contenders,
    sets.map(({ traces }) => ({ traces, method: ONE_THREAD })),
  );
  const header = ['', ...sets.map(({ name }) => name)];
  printTable(
    `One thread, Mops/s: warm heap, best of ${ONE_THREAD.rounds}, geometric mean; median of ${TURNS} turns`,
    [
      header,
      ...contenders.map(({ name }, index) => [name, ...rates[index].map((turns) => withSpread(turns))]),
    ],
  );
  const ratios = (index) => rates[index].map((turns, set) => times(median(rates[0][set]) / median(turns)));
  printTable('heapstress against', [
    header,
    ...contenders.map(({ name }, index) => [name, ...ratios(index)]).slice(1),
  ]);
}

/** On the small objects of the last folder. */
export async function severalThreads(allSets) {
  const traces = smallObjectTraces(allSets.slice(-1)).filter(counts);
  if (traces.length === 0)
    return console.log('\nThreads: skipped, since no trace is mostly of small objects');
  const contenders = await availableContenders();
  const columns = THREAD_COUNTS.map((threads) => ({ traces, method: { ...SEVERAL_THREADS, threads } }));
  const rates = await takeTurns(contenders, columns);
  const row = ([one, two, eight]) => [
    ...[one, two, eight].map((turns) => withSpread(turns)),
    times(median(two) / median(one)),
    times(median(eight) / median(two)),
  ];
  printTable(`Threads on one heap, Mops/s in all: ${traces.map(({ name }) => name).join(', ')}`, [
    ['', '1 thread', '2 threads', '8 threads', '2 against 1', '8 against 2'],
    ...contenders.map((contender, index) => [contender.name, ...row(rates[index])]),
  ]);
}
