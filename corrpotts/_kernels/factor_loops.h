/* Loops over the rows of one cluster. A value of exactly 0 is a gap.
 * Sums run in LANES fixed lanes, so every instruction set adds in the same order. */
#include <stdint.h>

#include "dispatch.h"

enum { LANES = 16 };

#define OVER_LANES(count, statement)                                              \
    intptr_t top = 0;                                                             \
    for (; top + LANES <= count; top += LANES) {                                  \
        KEEP_LOOP for (int lane = 0; lane < LANES; lane++) {                      \
            intptr_t t = top + lane;                                              \
            statement                                                             \
        }                                                                         \
    }                                                                             \
    for (int lane = 0; top + lane < count; lane++) {                              \
        intptr_t t = top + lane;                                                  \
        statement                                                                 \
    }

INLINE double total(const float *lanes) {
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += lanes[lane];
    return sum;
}

INLINE void product_body(const float *RESTRICT a, const float *RESTRICT b, intptr_t count,
                         double *out) {
    float sum[LANES] = {0};
    OVER_LANES(count, sum[lane] += a[t] * b[t];)
    *out = total(sum);
}
DISPATCH(product, (const float *a, const float *b, intptr_t count, double *out), (a, b, count, out))

/* The squares of a, where b has a value. */
INLINE void covered_body(const float *RESTRICT a, const float *RESTRICT b, intptr_t count,
                         double *out) {
    float sum[LANES] = {0};
    OVER_LANES(count, sum[lane] += a[t] * a[t] * (b[t] != 0 ? 1.0f : 0.0f);)
    *out = total(sum);
}
DISPATCH(covered, (const float *a, const float *b, intptr_t count, double *out), (a, b, count, out))

INLINE void add_series_body(float *RESTRICT sum, const float *RESTRICT x, float weight,
                            intptr_t count) {
    for (intptr_t t = 0; t < count; t++) sum[t] += weight * x[t];
}
DISPATCH(add_series, (float *sum, const float *x, float weight, intptr_t count),
         (sum, x, weight, count))

/* A member adds to the factor's precision, and to the squared weights, where it has a value. */
INLINE void add_presence_body(float *RESTRICT precision, float *RESTRICT squares,
                              const float *RESTRICT x, float weight, float gain, intptr_t count) {
    for (intptr_t t = 0; t < count; t++) {
        precision[t] += x[t] != 0 ? gain : 0;
        squares[t] += x[t] != 0 ? weight * weight : 0;
    }
}
DISPATCH(add_presence,
         (float *precision, float *squares, const float *x, float weight, float gain,
          intptr_t count),
         (precision, squares, x, weight, gain, count))

/* The factor without one member, over that member's rows. `out` gets its product with the member,
 * its sum of squares, and what noise of variance 1 in each other member would add to the latter. */
INLINE void leave_out_body(const float *RESTRICT sum, const float *RESTRICT precision,
                           const float *RESTRICT squares, const float *RESTRICT x,
                           const float *RESTRICT row_weight, float weight, float gain,
                           intptr_t count, double *out) {
    float cross[LANES] = {0}, variance[LANES] = {0}, noise[LANES] = {0};
    OVER_LANES(count,
        float inverse = (x[t] != 0 ? 1.0f : 0.0f) / (x[t] != 0 ? precision[t] - gain : 1.0f);
        float factor = (sum[t] - weight * x[t]) * inverse;
        cross[lane] += factor * x[t];
        variance[lane] += factor * factor;
        noise[lane] += row_weight[t] * (squares[t] - weight * weight) * inverse * inverse;)
    out[0] = total(cross), out[1] = total(variance), out[2] = total(noise);
}
DISPATCH(leave_out,
         (const float *sum, const float *precision, const float *squares, const float *x,
          const float *row_weight, float weight, float gain, intptr_t count, double *out),
         (sum, precision, squares, x, row_weight, weight, gain, count, out))
