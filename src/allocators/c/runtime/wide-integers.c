/* The compiler calls these for arithmetic on 128 bits. They must not use the operation that they define. */
typedef unsigned __int128 wide_t;

/* A recent optimizer would see a wide product here, and call this function for it. */
__attribute__((optnone)) HS_WEAK wide_t __multi3(wide_t a, wide_t b) {
  uint64_t a0 = (uint32_t)a, a1 = (uint64_t)a >> 32, b0 = (uint32_t)b, b1 = (uint64_t)b >> 32;
  uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
  uint64_t high = a1 * b1 + (middle >> 32) + (((uint32_t)middle + a0 * b1) >> 32);
  high += (uint64_t)(a >> 64) * (uint64_t)b + (uint64_t)a * (uint64_t)(b >> 64);
  return (wide_t)high << 64 | (uint64_t)a * (uint64_t)b;
}

HS_WEAK wide_t __ashlti3(wide_t value, int bits) {
  uint64_t high = value >> 64, low = value;
  if (bits >= 64) return (wide_t)(low << (bits - 64)) << 64;
  return bits ? (wide_t)(high << bits | low >> (64 - bits)) << 64 | low << bits : value;
}

HS_WEAK wide_t __lshrti3(wide_t value, int bits) {
  uint64_t high = value >> 64, low = value;
  if (bits >= 64) return high >> (bits - 64);
  return bits ? (wide_t)(high >> bits) << 64 | (low >> bits | high << (64 - bits)) : value;
}

HS_WEAK wide_t __udivti3(wide_t value, wide_t divisor) {
  wide_t rest = 0;
  /* The quotient's bits enter `value` at the bottom, as its own leave at the top. */
  for (int bit = 0; bit < 128; bit++) {
    int carry = rest >> 127;
    rest = rest << 1 | value >> 127;
    value <<= 1;
    if (carry || rest >= divisor) rest -= divisor, value |= 1;
  }
  return value;
}

HS_WEAK wide_t __umodti3(wide_t value, wide_t divisor) { return value - __udivti3(value, divisor) * divisor; }
