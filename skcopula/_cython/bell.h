/* Add a sampled normal curve to an array, four values at a time, with no call to exp. */
#ifndef SKCOPULA_BELL_H
#define SKCOPULA_BELL_H

#include "vecmath.h"

/* The ratio of neighbours starts at `growth`, and is multiplied by `bend` at each step. */
SK_INLINE void sk_add_bell(double *out, int blocks, double first, double growth, double bend) {
#if defined(__GNUC__)
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
    double bend2 = bend * bend, bend4 = bend2 * bend2, bend8 = bend4 * bend4;
    double pair = growth * growth * bend;
    four value = (four){1, growth, pair, pair * growth * bend2} * first;
    four ratio = (four){1, bend4, bend8, bend4 * bend8} * (pair * pair * bend4);
    for (int block = 0; block < blocks; block++) {
        ((four *)out)[block] += value;
        value *= ratio;
        ratio *= bend8 * bend8;
    }
#else
    for (int j = 0; j < 4 * blocks; j++, first *= growth, growth *= bend) out[j] += first;
#endif
}

/* Within 0.06 below the logarithm of a normal number, and continuous. */
SK_INLINE double sk_rough_log(double x) {
    double position = sk_double((sk_bits(x) >> 12) | 0x4330000000000000) - 0x1p52;
    return (position * 0x1p-40 - 1023) * 0.6931471805599453;
}

#endif
