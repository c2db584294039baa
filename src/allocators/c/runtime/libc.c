/* The parts of the C library that allocators use. Every symbol is weak, so a file may define its own. */
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static void report(const void *first, size_t size, int is_write);

HS_WEAK _Thread_local int errno;
/* Every stream is the tester's stderr. */
HS_WEAK FILE *stdin, *stdout, *stderr;

#define RETURN_WITH_ARGUMENTS(call) \
  va_list arguments;                \
  va_start(arguments, format);      \
  int length = call;                \
  va_end(arguments);                \
  return length

HS_WEAK int printf(const char *format, ...) { RETURN_WITH_ARGUMENTS(hs_print(format, arguments)); }
HS_WEAK int fprintf(FILE *file, const char *format, ...) { RETURN_WITH_ARGUMENTS(hs_print(format, arguments)); }
HS_WEAK int sprintf(char *to, const char *format, ...) { RETURN_WITH_ARGUMENTS(vsprintf(to, format, arguments)); }
HS_WEAK int snprintf(char *to, size_t room, const char *format, ...) {
  RETURN_WITH_ARGUMENTS(hs_format(to, room, format, arguments));
}
HS_WEAK int vprintf(const char *format, va_list list) { return hs_print(format, list); }
HS_WEAK int vfprintf(FILE *file, const char *format, va_list list) { return hs_print(format, list); }
HS_WEAK int vsprintf(char *to, const char *format, va_list list) { return hs_format(to, SIZE_MAX, format, list); }
HS_WEAK int vsnprintf(char *to, size_t room, const char *format, va_list list) {
  return hs_format(to, room, format, list);
}
HS_WEAK int puts(const char *text) { return printf("%s\n", text); }
HS_WEAK int fputs(const char *text, FILE *file) { return printf("%s", text); }
HS_WEAK int putchar(int byte) { return printf("%c", byte), (unsigned char)byte; }
HS_WEAK int putc(int byte, FILE *file) { return putchar(byte); }
HS_WEAK int fputc(int byte, FILE *file) { return putchar(byte); }
HS_WEAK size_t fwrite(const void *from, size_t size, size_t count, FILE *file) {
  return hs_write(from, size * count), count;
}
HS_WEAK ssize_t write(int file, const void *from, size_t length) { return hs_write(from, length), length; }
HS_WEAK int fflush(FILE *file) { return 0; }
HS_WEAK void setbuf(FILE *file, char *buffer) {}
HS_WEAK int setvbuf(FILE *file, char *buffer, int mode, size_t size) { return 0; }
HS_WEAK int getchar(void) { return EOF; }
HS_WEAK void perror(const char *text) {
  if (text && *text) printf("%s: %s\n", text, strerror(errno));
  else puts(strerror(errno));
}
HS_WEAK char *strerror(int code) {
  if (code == ENOMEM) return "Cannot allocate memory";
  if (code == EINVAL) return "Invalid argument";
  return code ? "Unknown error" : "Success";
}

HS_WEAK void exit(int status) { hs_exit(status); }
HS_WEAK void _exit(int status) { hs_exit(status); }
HS_WEAK void _Exit(int status) { hs_exit(status); }
HS_WEAK void abort(void) { hs_abort(); }
HS_WEAK int abs(int value) { return value < 0 ? -value : value; }
HS_WEAK long labs(long value) { return value < 0 ? -value : value; }
HS_WEAK long long llabs(long long value) { return value < 0 ? -value : value; }
HS_WEAK int ffs(int value) { return __builtin_ffs(value); }
HS_WEAK char *getenv(const char *name) { return NULL; }
HS_WEAK int getpagesize(void) { return 4096; }
HS_WEAK long sysconf(int name) { return name == _SC_PAGESIZE ? getpagesize() : name == _SC_NPROCESSORS_ONLN ? 1 : -1; }
HS_WEAK int getpid(void) { return 1; }
/* The program never exits, and has no files. */
HS_WEAK int atexit(void (*handler)(void)) { return 0; }
HS_WEAK int __cxa_atexit(void (*handler)(void *), void *argument, void *library) { return 0; }
HS_WEAK char **environ = (char *[]){NULL};
HS_WEAK int open(const char *path, int flags, ...) { return errno = ENOENT, -1; }
HS_WEAK int access(const char *path, int mode) { return errno = ENOENT, -1; }
HS_WEAK ssize_t read(int file, void *to, size_t length) { return errno = EINVAL, -1; }
HS_WEAK int close(int file) { return errno = EINVAL, -1; }
HS_WEAK int getrusage(int who, struct rusage *usage) { return *usage = (struct rusage){0}, 0; }
HS_WEAK unsigned sleep(unsigned seconds) { return 0; }

static uint64_t random_state = 1;
HS_WEAK void srand(unsigned seed) { random_state = seed; }
HS_WEAK int rand(void) { return (random_state = random_state * 6364136223846793005ull + 1) >> 33; }

/* With bulk memory, each of these builtins is one instruction. */
HS_WEAK void *memmove(void *to, const void *from, size_t length) {
  return report(to, length, 1), __builtin_memmove(to, from, length);
}
HS_WEAK void *memcpy(void *to, const void *from, size_t length) {
  return report(to, length, 1), __builtin_memmove(to, from, length);
}
HS_WEAK void *memset(void *to, int byte, size_t length) { return report(to, length, 1), __builtin_memset(to, byte, length); }
HS_WEAK void bzero(void *to, size_t length) { memset(to, 0, length); }

HS_WEAK int memcmp(const void *left, const void *right, size_t length) {
  for (const unsigned char *a = left, *b = right; length--; a++, b++)
    if (*a != *b) return *a - *b;
  return 0;
}

HS_WEAK void *memchr(const void *from, int byte, size_t length) {
  for (const unsigned char *at = from; length--; at++)
    if (*at == (unsigned char)byte) return (void *)at;
  return NULL;
}

HS_WEAK int strncmp(const char *a, const char *b, size_t length) {
  for (; length--; a++, b++)
    if (*a != *b || !*a) return (unsigned char)*a - (unsigned char)*b;
  return 0;
}

HS_WEAK char *strncpy(char *to, const char *from, size_t length) {
  for (size_t at = 0; at < length; at++) to[at] = *from ? *from++ : 0;
  return to;
}

HS_WEAK size_t strlen(const char *text) { return (char *)memchr(text, 0, SIZE_MAX) - text; }
HS_WEAK int strcmp(const char *a, const char *b) { return strncmp(a, b, SIZE_MAX); }
HS_WEAK char *strchr(const char *text, int byte) { return memchr(text, byte, strlen(text) + 1); }
HS_WEAK char *strcpy(char *to, const char *from) { return memcpy(to, from, strlen(from) + 1); }
HS_WEAK char *stpcpy(char *to, const char *from) { return strcpy(to, from) + strlen(from); }
HS_WEAK char *strcat(char *to, const char *from) { return strcpy(to + strlen(to), from), to; }

HS_WEAK char *strstr(const char *text, const char *part) {
  for (size_t length = strlen(part); strncmp(text, part, length) != 0; text++)
    if (!*text) return NULL;
  return (char *)text;
}

HS_WEAK long strtol(const char *text, char **end, int base) {
  long value = 0, sign = *text == '-' ? -1 : 1;
  if (*text == '-' || *text == '+') text++;
  if (base == 0) base = 10;
  for (;; text++) {
    int digit = *text >= '0' && *text <= '9' ? *text - '0' : (*text | 32) >= 'a' ? (*text | 32) - 'a' + 10 : base;
    if (digit >= base) break;
    value = value * base + digit;
  }
  if (end) *end = (char *)text;
  return sign * value;
}

/* The compiler calls this for a 64-bit multiplication that is checked for overflow. */
HS_WEAK unsigned __int128 __multi3(unsigned __int128 a, unsigned __int128 b) {
  uint64_t a0 = (uint32_t)a, a1 = (uint64_t)a >> 32, b0 = (uint32_t)b, b1 = (uint64_t)b >> 32;
  uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
  uint64_t high = a1 * b1 + (middle >> 32) + (((uint32_t)middle + a0 * b1) >> 32);
  high += (uint64_t)(a >> 64) * (uint64_t)b + (uint64_t)a * (uint64_t)(b >> 64);
  return (unsigned __int128)high << 64 | (uint64_t)a * (uint64_t)b;
}
