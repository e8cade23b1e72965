/* The loops that sampling spends its time in, free of branches and library calls so that the
 * compiler vectorises them. */
#include "elementary.h"

#define LANES 8
#define MAX_RHO (1 - 1e-8) /* keeps the energy of duplicates finite */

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
