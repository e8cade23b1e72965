/* Concordance of two series in O(D log D).
 *
 * Days are visited in the order of x, and each asks how many earlier ones lie below it in y.
 * The days seen are bits at their rank in y, so one popcount answers for 64 of them. Above the
 * bits is a tree of running counts with FAN children a node, which a few vector adds update:
 * one level serves 2,048 days and two serve 65,536. */
#include <stdint.h>
#include <string.h>

#include "dispatch.h"

#define FAN 32
#define MAX_LEVELS 5

typedef struct {
    const int *order; /* x's observed days, ascending in x */
    const int *ends;  /* for each place in `order`, where its run of equal values ends */
    int count;        /* of x's observed days */
    const int *rank;  /* by day, how many values of y are smaller; -1 where y is missing */
    int days;
    uint64_t *scratch; /* 2 * days + 128 words */
    double score, pairs, tied_x, tied_y; /* results; score is concordant minus discordant */
} Walk;

#define SIXTEEN(v) v, v, v, v, v, v, v, v, v, v, v, v, v, v, v, v
static const int STEP[2 * FAN] = {SIXTEEN(0), SIXTEEN(0), SIXTEEN(1), SIXTEEN(1)};

INLINE int count_bits(uint64_t word) {
#ifdef __GNUC__
    return __builtin_popcountll(word);
#else
    int count = 0;
    for (; word; word &= word - 1) count++;
    return count;
#endif
}

INLINE void count_after(int *restrict node, int child) {
    const int *restrict step = STEP + FAN - 1 - child;
#pragma GCC unroll 1
    for (int k = 0; k < FAN; k++) node[k] += step[k];
}

INLINE void walk_levels(Walk *w, const int levels) {
    const int *order = w->order, *ends = w->ends, *rank = w->rank;
    const int count = w->count;
    int nodes = w->days / 64 + 1;
    uint64_t *bits = w->scratch;
    int *level[MAX_LEVELS], *equal = (int *)(bits + nodes), *top = equal + w->days;
    top += -((uintptr_t)top / sizeof(int)) % 16; /* a cache line */
    for (int l = 0; l < levels; l++) {
        nodes = (nodes + FAN - 1) / FAN;
        level[l] = top;
        top += nodes * FAN;
    }
    memset(bits, 0, (char *)top - (char *)bits);

    int64_t seen = 0, score = 0, tied_x = 0, tied_y = 0;
    for (int start = 0, stop; start < count; start = stop) {
        int64_t before = seen;
        stop = ends[start];
        /* Days tied in x all ask before any is entered, so they do not count each other. */
        for (int k = start; k < stop; k++) {
            int r = rank[order[k]];
            if (r < 0) continue;
            int64_t lower = count_bits(bits[r >> 6] & ((UINT64_C(1) << (r & 63)) - 1));
            for (int l = 0; l < levels; l++) lower += level[l][r >> (6 + 5 * l)];
            score += lower - (before - lower - equal[r]);
        }
        for (int k = start; k < stop; k++) {
            int r = rank[order[k]];
            if (r < 0) continue;
            tied_x += seen++ - before;
            tied_y += equal[r];
            r += equal[r]++; /* ties take the free places after their rank */
            bits[r >> 6] |= UINT64_C(1) << (r & 63);
            for (int l = 0; l < levels; l++) {
                int child = r >> (6 + 5 * l);
                count_after(level[l] + (child & -FAN), child & (FAN - 1));
            }
        }
    }
    w->score = score, w->pairs = seen * (seen - 1) / 2, w->tied_x = tied_x, w->tied_y = tied_y;
}

INLINE void walk_body(Walk *w) {
    if (w->days < 1 << 11) walk_levels(w, 1);
    else if (w->days < 1 << 16) walk_levels(w, 2);
    else if (w->days < 1 << 21) walk_levels(w, 3);
    else walk_levels(w, MAX_LEVELS);
}
DISPATCH(walk, (Walk *w), (w))
