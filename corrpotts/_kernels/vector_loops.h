/* The loops that sampling spends its time in, free of branches and library calls so that the
 * compiler vectorises them. */
#include <stdint.h>
#include <string.h>

#include "dispatch.h"

#define LANES 8
#define MAX_RHO (1 - 1e-8) /* keeps the energy of duplicates finite */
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

INLINE double cluster_energy(double n, double c) {
    double rho = (c - n) / (n * n - n);
    rho = n > 1 ? rho : 0;
    rho = rho > 0 ? rho : 0;
    rho = rho < MAX_RHO ? rho : MAX_RHO;
    return 0.5 * (plain_log(1 + (n - 1) * rho) + (n - 1) * plain_log(1 - rho));
}

INLINE void energy_lanes(const double *RESTRICT n, const double *RESTRICT c, double *RESTRICT out) {
KEEP_LOOP
    for (int k = 0; k < LANES; k++) out[k] = cluster_energy(n[k], c[k]);
}

/* Batches are short, so a scalar tail would dominate: the last vector overlaps the one before. */
INLINE void energies_body(const double *n, const double *c, double *out, intptr_t count) {
    if (count <= 2) {
        for (intptr_t k = 0; k < count; k++) out[k] = cluster_energy(n[k], c[k]);
    } else if (count < LANES) {
        double wide_n[LANES], wide_c[LANES], wide_out[LANES];
        for (int k = 0; k < LANES; k++) {
            wide_n[k] = n[k < count ? k : 0];
            wide_c[k] = c[k < count ? k : 0];
        }
        energy_lanes(wide_n, wide_c, wide_out);
        for (int k = 0; k < LANES; k++)
            if (k < count) out[k] = wide_out[k];
    } else {
        for (intptr_t k = 0; k < count; k += LANES) {
            intptr_t at = k + LANES <= count ? k : count - LANES;
            energy_lanes(n + at, c + at, out + at);
        }
    }
}
DISPATCH(energies, (const double *n, const double *c, double *out, intptr_t count),
         (n, c, out, count))

/* The factor model's energy: a is the sum of the members' masses. */
INLINE void mass_energies_body(const double *RESTRICT a, const double *RESTRICT c,
                               double *RESTRICT out, intptr_t count) {
    for (intptr_t k = 0; k < count; k++) {
        double ratio = c[k] / a[k];
        ratio = ratio > 1 ? ratio : 1;
        out[k] = 0.5 * (plain_log(ratio) - ratio + 1);
    }
}
DISPATCH(mass_energies, (const double *a, const double *c, double *out, intptr_t count),
         (a, c, out, count))

/* weight *= exp(-beta (cost - least)). Both arrays have room up to a multiple of LANES. */
INLINE void weigh_body(double *RESTRICT weight, const double *RESTRICT cost, double least,
                       double beta, intptr_t count) {
    for (intptr_t at = 0; at < count; at += LANES)
KEEP_LOOP
        for (int k = 0; k < LANES; k++) weight[at + k] *= plain_exp(beta * (least - cost[at + k]));
}
DISPATCH(weigh, (double *weight, const double *cost, double least, double beta, intptr_t count),
         (weight, cost, least, beta, count))

INLINE void add_body(double *RESTRICT sum, const double *RESTRICT row, double sign, intptr_t count) {
    for (intptr_t k = 0; k < count; k++) sum[k] += sign * row[k];
}
DISPATCH(add, (double *sum, const double *row, double sign, intptr_t count), (sum, row, sign, count))
