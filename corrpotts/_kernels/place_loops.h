/* One asset against every cluster. The clusters are a table with a row for each of these. */
#include "elementary.h"

enum {
    UNIT,    /* 1 over the standard deviation of the cluster's sum */
    N_OBS,
    TYPICAL, /* a member's correlation with the sum, in size */
    SPREAD,  /* the variance of that between members */
    WIDER,   /* for the error of TYPICAL */
    FREEDOM, /* of SPREAD */
    ALONG,   /* the log-prior of joining with a positive loading */
    AGAINST,
    RELIABLE, /* the share of the sum's variance that is the factor's */
    TRAITS
};

/* Covariances become correlations. `above` counts those whose square exceeds `bar`. */
INLINE void correlate_body(double *RESTRICT rho, const double *RESTRICT unit, double gain,
                           double bar, intptr_t count, int64_t *above) {
    int64_t total = 0;
    for (intptr_t k = 0; k < count; k++) {
        double r = rho[k] * gain * unit[k];
        r = r < 0.99999 ? r : 0.99999;
        r = r > -0.99999 ? r : -0.99999;
        rho[k] = r;
        total += r * r > bar;
    }
    *above = total;
}
DISPATCH(correlate,
         (double *rho, const double *unit, double gain, double bar, intptr_t count, int64_t *above),
         (rho, unit, gain, bar, count, above))

/* `turn` is -1 if a negative correlation counts by its size, and 1 if it counts against. */
INLINE void log_odds_body(double *RESTRICT odds, const double *RESTRICT rho,
                          const double *RESTRICT table, double n_obs, double turn, intptr_t count) {
    for (intptr_t k = 0; k < count; k++) {
        const double *trait = table + k;
        double r = rho[k], left = 1 - r * r, freedom = trait[FREEDOM * count];
        double rows = trait[N_OBS * count] < n_obs ? trait[N_OBS * count] : n_obs;
        double along = trait[ALONG * count], against = trait[AGAINST * count];
        double error = left * left / rows;
        double spread = (error + trait[SPREAD * count]) * trait[WIDER * count];
        double gap = (r < 0 ? turn * r : r) - trait[TYPICAL * count], miss = gap * gap / spread;
        /* The spread is itself an estimate, so the prior has Student's tails. */
        double tail = 2 + (freedom + 1) * plain_log(1 + miss / freedom);
        double fit = plain_log(error / spread) - rows * plain_log(left);
        odds[k] = (r < 0 ? against : along) + 0.5 * (fit - (miss < tail ? miss : tail));
    }
}
DISPATCH(log_odds,
         (double *odds, const double *rho, const double *table, double n_obs, double turn,
          intptr_t count),
         (odds, rho, table, n_obs, turn, count))
