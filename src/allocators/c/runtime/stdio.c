/* stdio.h. Every stream is the tester's stderr, and no file can be opened as a stream. */

static char streams[3];
HS_WEAK FILE *stdin = (FILE *)&streams[0], *stdout = (FILE *)&streams[1], *stderr = (FILE *)&streams[2];

#define RETURN_WITH_ARGUMENTS(call) \
  va_list arguments;                \
  va_start(arguments, format);      \
  int length = call;                \
  va_end(arguments);                \
  return length

HS_WEAK int printf(const char *format, ...) { RETURN_WITH_ARGUMENTS(hs_print(format, arguments)); }
HS_WEAK int fprintf(FILE *file, const char *format, ...) { RETURN_WITH_ARGUMENTS(hs_print(format, arguments)); }
HS_WEAK int dprintf(int file, const char *format, ...) { RETURN_WITH_ARGUMENTS(hs_print(format, arguments)); }
HS_WEAK int sprintf(char *to, const char *format, ...) { RETURN_WITH_ARGUMENTS(vsprintf(to, format, arguments)); }
HS_WEAK int snprintf(char *to, size_t room, const char *format, ...) {
  RETURN_WITH_ARGUMENTS(vsnprintf(to, room, format, arguments));
}
HS_WEAK int vprintf(const char *format, va_list list) { return hs_print(format, list); }
HS_WEAK int vfprintf(FILE *file, const char *format, va_list list) { return hs_print(format, list); }
HS_WEAK int vsprintf(char *to, const char *format, va_list list) { return vsnprintf(to, INT32_MAX, format, list); }
HS_WEAK int vsnprintf(char *to, size_t room, const char *format, va_list list) {
  return hs_format((char *)HS_ADDRESS(to), room < INT32_MAX ? room : INT32_MAX, format, list);
}
HS_WEAK int puts(const char *text) { return printf("%s\n", text); }
HS_WEAK int fputs(const char *text, FILE *file) { return printf("%s", text); }
HS_WEAK int putchar(int byte) { return printf("%c", byte), (unsigned char)byte; }
HS_WEAK int putc(int byte, FILE *file) { return putchar(byte); }
HS_WEAK int fputc(int byte, FILE *file) { return putchar(byte); }
HS_WEAK size_t fwrite(const void *from, size_t size, size_t count, FILE *file) {
  return hs_write(HS_ADDRESS(from), size * count), size ? count : 0;
}
HS_WEAK void perror(const char *text) { printf("%s%s%s\n", text ? text : "", text && *text ? ": " : "", strerror(errno)); }

HS_WEAK int fflush(FILE *file) { return 0; }
HS_WEAK void setbuf(FILE *file, char *buffer) {}
HS_WEAK int setvbuf(FILE *file, char *buffer, int mode, size_t size) { return 0; }
HS_WEAK int getchar(void) { return EOF; }
HS_WEAK int fileno(FILE *file) { return (char *)file - streams; }
HS_WEAK FILE *fopen(const char *path, const char *mode) { return fail_with(ENOENT), NULL; }
