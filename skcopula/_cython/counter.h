/* A set of integers in [0, n] that counts its members below a bound.
 *
 * Members are bits. Above the 64-bit words stands a tree of fan-out 16 whose nodes hold running
 * totals, so an insertion is one vector addition per level and a count is one load per level. */
#ifndef SKCOPULA_COUNTER_H
#define SKCOPULA_COUNTER_H

#include "vecmath.h"

typedef struct {
    uint64_t *words;
    int32_t *totals[8];
    int64_t levels;
} sk_counter;

/* An upper bound on the 64-bit words of storage that a counter needs. */
SK_INLINE int64_t sk_counter_size(int64_t n) { return n / 32 + 88; }

SK_INLINE void sk_counter_reset(sk_counter *c, uint64_t *storage, int64_t n) {
    memset(storage, 0, 8 * sk_counter_size(n));
    c->words = storage;
    c->levels = 0;
    /* One node to a cache line: a load that straddles two cannot be served from the last store. */
    int32_t *next = (int32_t *)(((uintptr_t)(storage + (n >> 6) + 1) + 63) & ~(uintptr_t)63);
    for (int64_t last = n >> 6; last > 0; last >>= 4) {
        c->totals[c->levels++] = next;
        next += (last | 15) + 1;
    }
}

SK_INLINE void sk_counter_insert(sk_counter *c, uint32_t member) {
    static const int32_t step[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                     1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    uint32_t index = member >> 6;
    c->words[index] |= (uint64_t)1 << (member & 63);
    for (int level = 0; level < c->levels; level++, index >>= 4) {
        int32_t *node = c->totals[level] + (index & ~15u);
        const int32_t *after = step + 15 - (index & 15);
#pragma omp simd
        for (int k = 0; k < 16; k++) node[k] += after[k];
    }
}

SK_INLINE int64_t sk_counter_below(const sk_counter *c, uint32_t bound) {
    uint32_t index = bound >> 6;
    int64_t count = sk_popcount(c->words[index] & (((uint64_t)1 << (bound & 63)) - 1));
    for (int level = 0; level < c->levels; level++, index >>= 4) count += c->totals[level][index];
    return count;
}

#endif
