/* The logarithm and the exponential, in operations that the compiler can vectorise. */
#ifndef CORRPOTTS_ELEMENTARY_H
#define CORRPOTTS_ELEMENTARY_H
#include <stdint.h>
#include <string.h>

#include "dispatch.h"

#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

INLINE uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
INLINE double double_of(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* x = 2^k m with m within a factor sqrt(2) of 1; then log m = 2 atanh(s), s = (m-1)/(m+1).
 * For positive normal x. */
INLINE double plain_log(double x) {
    uint64_t biased = (bits_of(x) + (bits_of(1.0) - bits_of(0x1.6a09e667f3bcdp-1))) >> 52;
    double m = double_of(bits_of(x) - ((biased - 1023) << 52));
    double k = double_of(biased | bits_of(0x1p52)) - (0x1p52 + 1023);
    double s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double series = ((2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9))) +
                    z4 * ((2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17))) +
                    z4 * z4 * (2. / 19);
    return (k * (LN2_HIGH + LN2_LOW) + 2 * s) + s * z * series;
}

/* x = k log 2 + r with |r| <= log(2)/2; then Taylor's series in r. For x <= 0. */
INLINE double plain_exp(double x) {
    double shifted = x * 0x1.71547652b82fep0 + 0x1.8p52, k = shifted - 0x1.8p52;
    double r = (x - k * LN2_HIGH) - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double series =
        ((1 + r) + r2 * (1. / 2 + r * (1. / 6))) +
        r4 * ((1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040))) +
        r4 * r4 * ((1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800)) +
                   r4 * (1. / 479001600));
    double value = series * double_of((bits_of(shifted) + 1023) << 52);
    return x > -600 ? value : 0;
}

#endif
