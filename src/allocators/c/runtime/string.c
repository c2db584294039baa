/* string.h, strings.h and ctype.h. */

/* With bulk memory, each of these builtins is one instruction. */
HS_WEAK void *memmove(void *to, const void *from, size_t length) {
  return report(to, length, 1), __builtin_memmove(to, from, length);
}
HS_WEAK void *memcpy(void *to, const void *from, size_t length) {
  return report(to, length, 1), __builtin_memmove(to, from, length);
}
HS_WEAK void *memset(void *to, int byte, size_t length) { return report(to, length, 1), __builtin_memset(to, byte, length); }
HS_WEAK void bzero(void *to, size_t length) { memset(to, 0, length); }
HS_WEAK void explicit_bzero(void *to, size_t length) { memset(to, 0, length); }
HS_WEAK void bcopy(const void *from, void *to, size_t length) { memmove(to, from, length); }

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

HS_WEAK char *strrchr(const char *text, int byte) {
  for (size_t at = strlen(text) + 1; at-- > 0;)
    if (text[at] == (char)byte) return (char *)text + at;
  return NULL;
}

HS_WEAK char *strstr(const char *text, const char *part) {
  for (size_t length = strlen(part); strncmp(text, part, length) != 0; text++)
    if (!*text) return NULL;
  return (char *)text;
}

HS_WEAK char *strerror(int code) {
  switch (code) {
    case 0: return "Success";
    case EPERM: return "Operation not permitted";
    case ENOENT: return "No such file or directory";
    case EBADF: return "Bad file descriptor";
    case EAGAIN: return "Resource temporarily unavailable";
    case ENOMEM: return "Cannot allocate memory";
    case EBUSY: return "Device or resource busy";
    case EEXIST: return "File exists";
    case EINVAL: return "Invalid argument";
    case ENOSYS: return "Function not implemented";
  }
  static _Thread_local char text[32];
  return snprintf(text, sizeof text, "Unknown error %d", code), text;
}

HS_WEAK int ffs(int value) { return __builtin_ffs(value); }
HS_WEAK int ffsl(long value) { return __builtin_ffsl(value); }
HS_WEAK int ffsll(long long value) { return __builtin_ffsll(value); }

static int is_between(int value, int lowest, int highest) { return value >= lowest && value <= highest; }
HS_WEAK int isdigit(int letter) { return is_between(letter, '0', '9'); }
HS_WEAK int isspace(int letter) { return letter == ' ' || is_between(letter, '\t', '\r'); }
HS_WEAK int isprint(int letter) { return is_between(letter, ' ', '~'); }
HS_WEAK int tolower(int letter) { return is_between(letter, 'A', 'Z') ? letter + 32 : letter; }
HS_WEAK int toupper(int letter) { return is_between(letter, 'a', 'z') ? letter - 32 : letter; }
