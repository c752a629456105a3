/* A logarithm and an exponential that give the same bits on every system. */
#ifndef FASTNJ_ELEMENTARY_H
#define FASTNJ_ELEMENTARY_H

#include <math.h>
#include <stdint.h>
#include <string.h>

static inline int64_t bits_of(double value) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* factor * ln(value), or infinity if there is none. The C library's logarithm is slower, and its last
 * bit differs between systems. This one sums the series of 2 atanh((m - 1) / (m + 1)). */
static inline __attribute__((always_inline)) double scaled_log(double value, double factor) {
    uint64_t bits = bits_of(value);
    uint64_t biased = (bits + (bits_of(1.0) - bits_of(0.7071067811865476))) >> 52;
    double m = from_bits(bits - ((biased - 1023) << 52)); /* within sqrt(2) of 1, as a ratio */
    double exponent = from_bits(bits_of(0x1p52) | biased) - (0x1p52 + 1023);
    double s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2;
    double even = 1.0 / 3 + s4 * (1.0 / 7 + s4 * (1.0 / 11 + s4 * (1.0 / 15 + s4 * (1.0 / 19))));
    double odd = 1.0 / 5 + s4 * (1.0 / 9 + s4 * (1.0 / 13 + s4 * (1.0 / 17 + s4 * (1.0 / 21))));
    double series = s + s * (s2 * even + s4 * odd);
    double scaled = factor * (exponent * 0.6931471805599453 + 2 * series) + 0.0; /* never -0 */
    return value > 0 ? scaled : INFINITY;
}

/* e^x - 1, as 2^k (e^r - 1) + 2^k - 1 with a small r. */
static inline double exp_minus_one(double x) {
    if (!(x < 700)) return x * INFINITY;
    if (x < -700) return -1;
    double k = (x * 1.4426950408889634 + 0x1.8p52) - 0x1.8p52;
    double r = (x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33; /* ln 2, in two parts */
    double series = 0, power = from_bits((uint64_t)(1023 + (int64_t)k) << 52);
    for (int term = 13; term > 0; term--) series = (1 + series) * r * (1.0 / term);
    return power * series + (power - 1);
}

#endif
