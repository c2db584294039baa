// Enough of std::cout and std::cerr for messages: text, numbers and std::endl. Widths and bases are ignored.

// The headers read a few fields of a stream, so there is a real, zeroed one. Its first word leads to the offset of
// its basic_ios part, and that points to the table by which std::endl widens its character.
alignas(16) char hs_out[sizeof(std::ostream)] __asm__("_ZSt4cout");
extern char hs_error[sizeof hs_out] __asm__("_ZSt4cerr") __attribute__((alias("_ZSt4cout")));
extern char hs_log[sizeof hs_out] __asm__("_ZSt4clog") __attribute__((alias("_ZSt4cout")));

std::ios_base::Init::Init() {}
std::ios_base::Init::~Init() {}

__attribute__((constructor(101))) static void start_streams() {
  static ptrdiff_t offsets[] = {sizeof(void *), 0, 0};
  alignas(16) static char characters[sizeof(std::ctype<char>)];
  auto *table = reinterpret_cast<std::ctype<char> *>(characters);
  table->_M_widen_ok = 1, table->_M_widen['\n'] = '\n';
  *reinterpret_cast<ptrdiff_t **>(hs_out) = std::end(offsets);
  reinterpret_cast<std::ios *>(hs_out + offsets[0])->_M_ctype = table;
}

// libstdc++ declares these as instantiated in the library, so they can be defined only by their linker names.
#define DEFINE_OUTPUT(name, symbol, parameter, ...)             \
  std::ostream &name(std::ostream &, parameter) __asm__(symbol); \
  std::ostream &name(std::ostream &stream, parameter) { return printf(__VA_ARGS__), stream; }

DEFINE_OUTPUT(hs_put, "_ZNSo3putEc", char value, "%c", value)
DEFINE_OUTPUT(hs_put, "_ZNSolsEi", int value, "%d", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertIbEERSoT_", bool value, "%d", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertIlEERSoT_", long value, "%ld", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertImEERSoT_", unsigned long value, "%lu", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertIxEERSoT_", long long value, "%lld", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertIyEERSoT_", unsigned long long value, "%llu", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertIdEERSoT_", double value, "%g", value)
DEFINE_OUTPUT(hs_put, "_ZNSo9_M_insertIPKvEERSoT_", const void *value, "%p", value)

std::ostream &hs_insert(std::ostream &, const char *, long) __asm__("_ZSt16__ostream_insertIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_PKS3_l");
std::ostream &hs_insert(std::ostream &stream, const char *text, long length) { return fwrite(text, 1, length, stdout), stream; }

std::ostream &hs_flush(std::ostream &) __asm__("_ZNSo5flushEv");
std::ostream &hs_flush(std::ostream &stream) { return stream; }

// An optimized build inlines these, and any other build calls them.
template std::ostream &std::endl(std::ostream &);
template std::ostream &std::flush(std::ostream &);
template std::ostream &std::operator<<(std::ostream &, const std::string &);
template std::ostream &std::operator<<(std::ostream &, char);
template std::ostream &std::operator<<(std::ostream &, const char *);
template std::ostream &std::ostream::operator<<(std::ostream &(*)(std::ostream &));
template std::ostream &std::ostream::operator<<(unsigned);
template std::ostream &std::ostream::operator<<(long);
template std::ostream &std::ostream::operator<<(unsigned long);
template std::ostream &std::ostream::operator<<(long long);
template std::ostream &std::ostream::operator<<(unsigned long long);
template std::ostream &std::ostream::operator<<(bool);
template std::ostream &std::ostream::operator<<(double);
template std::ostream &std::ostream::operator<<(const void *);
