/* Writes the lines of JSON that the coordinator reads. Nothing here allocates, so it works after a crash too. */
#include "driver.h"
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { BUFFER_BYTES = 16384, PIECE_BYTES = 1024 };
static char buffer[BUFFER_BYTES];
static size_t filled;
/* A thread that fails keeps this until the process ends. So only the first failure is reported. */
static atomic_flag is_writing = ATOMIC_FLAG_INIT;
static _Thread_local bool has_line;

static void flush(void) {
  for (size_t done = 0; done < filled;) {
    ssize_t written = write(OUTPUT, buffer + done, filled - done);
    if (written > 0) done += written;
  }
  filled = 0;
}

void print(const char *format, ...) {
  if (filled + PIECE_BYTES > BUFFER_BYTES) flush();
  va_list values;
  va_start(values, format);
  int length = vsnprintf(buffer + filled, PIECE_BYTES, format, values);
  va_end(values);
  filled += length < PIECE_BYTES ? length : PIECE_BYTES - 1;
}

void print_text(const char *text) {
  print("\"");
  for (; *text; text++) print(*text == '"' || *text == '\\' || (unsigned char)*text < ' ' ? "\\u%04x" : "%c", *text);
  print("\"");
}

void begin_line(void) {
  if (has_line) _exit(1);
  for (int tries = 0; atomic_flag_test_and_set(&is_writing); tries += tries < 1000) back_off(tries);
  has_line = true;
  print("{");
}

static void send_line(void) {
  print("}\n");
  flush();
}

void end_line(void) {
  send_line();
  has_line = false;
  atomic_flag_clear(&is_writing);
}

void report_status(void) {
  print("\"steps\":%lld,\"status\":[", (long long)steps_done);
  for (int index = 0; workers && index < job->threads; index++) {
    Worker *one = &workers[index];
    print("%s[%d,%d,%d,%d,%lld]", index ? "," : "", one->heartbeat, one->activity, one->trace, one->op, (long long)one->calls);
  }
  print("]");
}

static void report_times(const char *name, const Times *times) {
  print(",\"%s\":[", name);
  const char *comma = "";
  for (int bucket = 0; times->total && bucket < TIME_BUCKETS * TIME_DOUBLINGS; bucket++) {
    if (!times->counts[bucket]) continue;
    int halvings = bucket < TIME_BUCKETS ? 0 : bucket / TIME_BUCKETS - 1;
    print("%s[%lld,%llu]", comma, (long long)(bucket - halvings * TIME_BUCKETS) << halvings, (unsigned long long)times->counts[bucket]);
    comma = ",";
  }
  print("]");
}

void report_result(void) {
  report_status();
  struct timespec used;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
  print(",\"result\":{\"processorNs\":%lld,", used.tv_sec * 1000000000LL + used.tv_nsec);
  report_memory();
  print(",\"workers\":[");
  for (int index = 0; workers && index < job->threads; index++) {
    Worker *one = &workers[index];
#define FIGURE(name, member) print(",\"" name "\":%lld", (long long)one->member)
    print("%s{\"calls\":%lld", index ? "," : "", (long long)one->calls);
    FIGURE("rounds", rounds), FIGURE("crossFrees", cross_frees), FIGURE("elapsedNs", elapsed_ns);
    FIGURE("waitedNs", waited_ns), FIGURE("callNs", call_ns), FIGURE("longestPauseNs", longest_pause_ns);
    FIGURE("referenceOps", reference_ops), FIGURE("referenceNs", reference_ns);
    report_times("malloc", &one->times[MALLOC]), report_times("free", &one->times[FREE]), report_times("realloc", &one->times[REALLOC]);
    print("}");
  }
  print("]}");
}

#define FORMAT_MESSAGE char message[PIECE_BYTES]; va_list values; va_start(values, format); \
  vsnprintf(message, sizeof message, format, values); va_end(values)

/* The job cannot run, and that is no fault of the allocator's code. */
void refuse(const char *format, ...) {
  FORMAT_MESSAGE;
  begin_line();
  print("\"refusal\":");
  print_text(message);
  send_line();
  _exit(2);
}

void fail(const char *kind, const char *evidence, const char *format, ...) {
  FORMAT_MESSAGE;
  begin_line();
  report_result();
  print(",\"thread\":%d,\"failure\":{\"kind\":\"%s\"%s,\"message\":", self->index, kind, evidence);
  print_text(message);
  print("}");
  send_line();
  _exit(1);
}

/* The coordinator sees how the process ends. This tells it which thread that came from, and in which call. */
static void report_ending(void) {
  begin_line();
  report_result();
  print(self ? ",\"thread\":%d" : ",\"thread\":null", self ? self->index : 0);
  if (self && self->activity == (int32_t)self->call.activity && self->activity != WORKING) {
    char call[PIECE_BYTES];
    describe_call(call, sizeof call, self->call);
    print(",\"call\":\"%s\"", call);
  }
  send_line();
}

static void on_signal(int number, siginfo_t *info, void *context) {
  (void)context;
  if (self && self->touched && (number == SIGSEGV || number == SIGBUS)) {
    char call[PIECE_BYTES], evidence[64];
    describe_call(call, sizeof call, self->call);
    snprintf(evidence, sizeof evidence, ",\"address\":%zu", (size_t)self->touched);
    const char *name = number == SIGSEGV ? "SIGSEGV" : "SIGBUS";
    if (self->is_new)
      fail("out-of-bounds", evidence, "%s returned %p, which is not all writable memory (%s at %p): was the pointer or the size cut short?",
           call, (void *)self->touched, name, info->si_addr);
    fail("corruption", evidence, "the live block at %p is no longer mapped (%s at %p)", (void *)self->touched, name, info->si_addr);
  }
  report_ending();
  signal(number, SIG_DFL);
  raise(number);
}

void install_handlers(void) {
  static const int fatal[] = {SIGSEGV, SIGBUS, SIGABRT, SIGILL, SIGFPE, SIGTRAP, SIGSYS};
  struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
  for (size_t at = 0; at < sizeof fatal / sizeof *fatal; at++) sigaction(fatal[at], &action, NULL);
  signal(SIGPIPE, SIG_DFL);
  atexit(report_ending);
}
