/* stdlib.h, errno.h and assert.h. */

HS_WEAK int *__errno_location(void) {
  static _Thread_local int code;
  return &code;
}

HS_WEAK void exit(int status) { hs_exit(status); }
HS_WEAK void _exit(int status) { hs_exit(status); }
HS_WEAK void _Exit(int status) { hs_exit(status); }
HS_WEAK void abort(void) { hs_abort(); }
HS_WEAK void __assert_fail(const char *condition, const char *file, unsigned line, const char *function) {
  hs_assert_failed(condition, file, line, function);
}

/* The program never exits, and its environment is empty. */
HS_WEAK int atexit(void (*handler)(void)) { return 0; }
HS_WEAK int __cxa_atexit(void (*handler)(void *), void *argument, void *library) { return 0; }
HS_WEAK char **environ = (char *[]){NULL};
HS_WEAK char *getenv(const char *name) { return NULL; }
HS_WEAK char *secure_getenv(const char *name) { return NULL; }

HS_WEAK int abs(int value) { return value < 0 ? -value : value; }
HS_WEAK long labs(long value) { return value < 0 ? -value : value; }
HS_WEAK long long llabs(long long value) { return value < 0 ? -value : value; }

static uint64_t next_random(uint64_t *state) { return *state = *state * 6364136223846793005ull + 1; }
static uint64_t random_state = 1;
HS_WEAK void srand(unsigned seed) { random_state = seed; }
HS_WEAK int rand(void) { return next_random(&random_state) >> 33; }
HS_WEAK void srandom(unsigned seed) { random_state = seed; }
HS_WEAK long random(void) { return next_random(&random_state) >> 33; }

static int digit_of(char letter) {
  return isdigit(letter) ? letter - '0' : is_between(letter | 32, 'a', 'z') ? (letter | 32) - 'a' + 10 : 36;
}

/* Reads a number up to `highest`. A signed one may go down to `-highest - 1`. */
static uint64_t read_number(const char *text, char **end, int base, uint64_t highest, int is_signed) {
  const char *at = text;
  while (isspace(*at)) at++;
  int is_negative = *at == '-', is_too_large = 0;
  if (*at == '-' || *at == '+') at++;
  if ((base == 0 || base == 16) && at[0] == '0' && (at[1] | 32) == 'x' && digit_of(at[2]) < 16) at += 2, base = 16;
  if (base == 0) base = *at == '0' ? 8 : 10;
  const char *first = at;
  uint64_t value = 0, limit = highest + (is_signed && is_negative);
  for (; digit_of(*at) < base; at++) {
    is_too_large |= value > (limit - digit_of(*at)) / base;
    value = value * base + digit_of(*at);
  }
  if (end) *end = (char *)(at == first ? text : at);
  if (is_too_large) return errno = ERANGE, limit;
  return is_negative ? -value : value;
}

HS_WEAK long strtol(const char *text, char **end, int base) { return read_number(text, end, base, __LONG_MAX__, 1); }
HS_WEAK unsigned long strtoul(const char *text, char **end, int base) { return read_number(text, end, base, SIZE_MAX, 0); }
HS_WEAK long long strtoll(const char *text, char **end, int base) { return read_number(text, end, base, INT64_MAX, 1); }
HS_WEAK unsigned long long strtoull(const char *text, char **end, int base) { return read_number(text, end, base, UINT64_MAX, 0); }
HS_WEAK int atoi(const char *text) { return strtol(text, NULL, 10); }
HS_WEAK long atol(const char *text) { return strtol(text, NULL, 10); }

/* From version 2.38 on, glibc's headers use these names. */
HS_ALIAS(__isoc23_strtol, strtol);
HS_ALIAS(__isoc23_strtoul, strtoul);
HS_ALIAS(__isoc23_strtoll, strtoll);
HS_ALIAS(__isoc23_strtoull, strtoull);
