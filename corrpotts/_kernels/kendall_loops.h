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
static const uint16_t SHORT_STEP[2 * FAN] = {SIXTEEN(0), SIXTEEN(0), SIXTEEN(1), SIXTEEN(1)};

typedef struct {
    uint64_t *bits;
    int *equal;                /* by rank, the days seen that have it */
    uint16_t *lowest;          /* the lowest level counts to 2,048, so it takes half the vectors */
    int *upper[MAX_LEVELS - 1];
} Seen;

INLINE int count_bits(uint64_t word) {
#ifdef __GNUC__
    return __builtin_popcountll(word);
#else
    word -= (word >> 1) & 0x5555555555555555; /* sums of 2 bits, then of 4, of 8 and of all */
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333);
    return (int)((((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101) >> 56);
#endif
}

INLINE void add_shorts(uint16_t *RESTRICT node, const uint16_t *RESTRICT step) {
KEEP_LOOP
    for (int k = 0; k < FAN / 2; k++) node[k] += step[k], node[k + FAN / 2] += step[k + FAN / 2];
}

INLINE void add_ints(int *RESTRICT node, const int *RESTRICT step) {
KEEP_LOOP
    for (int k = 0; k < FAN; k++) node[k] += step[k];
}

INLINE int64_t count_below(const Seen *seen, size_t r, const int levels) {
    int64_t lower = count_bits(seen->bits[r >> 6] & ((UINT64_C(1) << (r & 63)) - 1));
    for (int l = 1; l < levels; l++) lower += seen->upper[l - 1][r >> (6 + 5 * l)];
    return lower + seen->lowest[r >> 6];
}

INLINE void enter(Seen *seen, size_t r, const int levels) {
    r += seen->equal[r]++; /* ties take the free places after their rank */
    size_t child = r >> 6;
    seen->bits[child] |= UINT64_C(1) << (r & 63);
    add_shorts(seen->lowest + (levels > 1 ? child & -FAN : 0), SHORT_STEP + FAN - 1 - child % FAN);
    for (int l = 1; l < levels; l++) {
        child /= FAN;
        add_ints(seen->upper[l - 1] + (child & -FAN), STEP + FAN - 1 - child % FAN);
    }
}

INLINE void walk_levels(Walk *w, const int levels) {
    const int *order = w->order, *ends = w->ends, *rank = w->rank;
    const int count = w->count;
    int nodes = w->days / 64 + 1;
    Seen days = {w->scratch, (int *)(w->scratch + nodes)};
    int *top = days.equal + w->days;
    top += -((uintptr_t)top / sizeof(int)) % 16; /* a cache line */
    for (int l = 0; l < levels; l++) {
        nodes = (nodes + FAN - 1) / FAN;
        if (l) days.upper[l - 1] = top;
        else days.lowest = (uint16_t *)top;
        top += nodes * FAN;
    }
    memset(w->scratch, 0, (char *)top - (char *)w->scratch);

    /* `ahead` counts concordant pairs twice and those tied in y alone once. */
    int64_t seen = 0, ahead = 0, tied_x = 0, tied_y = 0;
    for (int start = 0; start < count;) {
        /* Most days are tied with no other in x. This loop does not wait for `ends` to load. */
        for (; start < count && ends[start] == start + 1; start++) {
            int r = rank[order[start]];
            if (r < 0) continue;
            int64_t equal = days.equal[r];
            ahead += 2 * count_below(&days, r, levels) + equal;
            tied_y += equal;
            seen++;
            enter(&days, r, levels);
        }
        if (start == count) break;
        /* Days tied in x all ask before any is entered, so they do not count each other. */
        const int64_t before = seen;
        const int stop = ends[start];
        for (int k = start; k < stop; k++) {
            int r = rank[order[k]];
            if (r >= 0) ahead += 2 * count_below(&days, r, levels) + days.equal[r];
        }
        for (; start < stop; start++) {
            int r = rank[order[start]];
            if (r < 0) continue;
            tied_x += seen++ - before;
            tied_y += days.equal[r];
            enter(&days, r, levels);
        }
    }
    const int64_t pairs = seen * (seen - 1) / 2;
    w->score = ahead - (pairs - tied_x), w->pairs = pairs, w->tied_x = tied_x, w->tied_y = tied_y;
}

INLINE void walk_body(Walk *w) {
    if (w->days < 1 << 11) walk_levels(w, 1);
    else if (w->days < 1 << 16) walk_levels(w, 2);
    else if (w->days < 1 << 21) walk_levels(w, 3);
    else walk_levels(w, MAX_LEVELS);
}
DISPATCH(walk, (Walk *w), (w))
