/* The tester's own tables, and the memory that the allocator has resident. */
#include "driver.h"
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* The tables are shared memory, which Linux counts apart from the private memory that allocators use. */
void *new_table(size_t bytes) {
  void *table = mmap(NULL, bytes + 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (table == MAP_FAILED) refuse("this machine refused to reserve %zu bytes for the tester", bytes);
  return table;
}

/* The private pages that are in memory: the heap, and a little for the stacks and the libraries' variables.
   On memlib it is the heap's size, as the lab counts it. */
int64_t resident_bytes(void) {
  if (memlib_bytes()) return memlib_bytes();
  static _Atomic int file = -1;
  if (file < 0) file = open("/proc/self/statm", O_RDONLY);
  char text[128] = "", *at;
  if (pread(file, text, sizeof text - 1, 0) <= 0) return 0;
  strtoll(text, &at, 10);
  int64_t resident = strtoll(at, &at, 10), shared = strtoll(at, &at, 10);
  return (resident - shared) * sysconf(_SC_PAGESIZE);
}

enum { POINTS = 256 };
/* Each point is the largest sample of a stretch of time. When all are used, the stretches become twice as long. */
static struct Point { int64_t resident, live; } points[POINTS];
static int64_t start_ns, stretch_ns = 10000, peak_resident;
static atomic_flag is_sampling = ATOMIC_FLAG_INIT;

static void keep_larger(struct Point *kept, struct Point other) {
  if (other.resident > kept->resident) kept->resident = other.resident;
  if (other.live > kept->live) kept->live = other.live;
}

void sample_memory(void) {
  struct Point sample = {resident_bytes(), live_bytes};
  for (int tries = 0; atomic_flag_test_and_set(&is_sampling); tries++) back_off(tries);
  int64_t now = now_ns();
  if (!start_ns) start_ns = now;
  for (; now - start_ns >= POINTS * stretch_ns; stretch_ns *= 2) {
    for (int at = 1; at < POINTS; at++) {
      struct Point moved = points[at];
      points[at] = (struct Point){0, 0};
      keep_larger(&points[at / 2], moved);
    }
  }
  keep_larger(&points[(now - start_ns) / stretch_ns], sample);
  if (sample.resident > peak_resident) peak_resident = sample.resident;
  atomic_flag_clear(&is_sampling);
}

void report_memory(void) {
  int64_t resident = resident_bytes();
  print("\"residentBytes\":%lld,\"peakResidentBytes\":%lld,\"peakLiveBytes\":%lld,\"timeline\":[", (long long)resident,
        (long long)(resident > peak_resident ? resident : peak_resident), (long long)peak_live_bytes);
  const char *comma = "";
  for (int at = 0; at < POINTS; at++) {
    if (!points[at].resident) continue;
    print("%s[%lld,%lld,%lld]", comma, (long long)(at * stretch_ns), (long long)points[at].resident, (long long)points[at].live);
    comma = ",";
  }
  print("]");
}
