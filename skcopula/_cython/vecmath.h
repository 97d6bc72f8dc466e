/* Branch-free elementary functions, accurate to 3 ulp. A loop that calls them vectorises, which a
 * loop that calls libm does not. */
#ifndef SKCOPULA_VECMATH_H
#define SKCOPULA_VECMATH_H

#include <math.h>
#include <stdint.h>
#include <string.h>

/* SK_VECTORIZED compiles a function twice, for the baseline and for AVX2, and lets the dynamic
 * loader choose. Elsewhere, or with -DSK_BASELINE, there is only the baseline (SSE2, NEON). */
#if !defined(__GNUC__)
#define SK_VECTORIZED
#elif defined(SK_BASELINE) || !defined(__x86_64__) || !defined(__GLIBC__) || defined(__clang__)
#define SK_VECTORIZED __attribute__((flatten))
#elif __GNUC__ >= 12
#define SK_VECTORIZED __attribute__((flatten, target_clones("arch=x86-64-v3", "default")))
#else
#define SK_VECTORIZED __attribute__((flatten, target_clones("avx2", "default")))
#endif

#if defined(__GNUC__)
#define SK_INLINE static inline __attribute__((always_inline))
#define sk_prefetch(address) __builtin_prefetch(address)
#else
#define SK_INLINE static __forceinline
#define sk_prefetch(address) ((void)0)
#endif

/* log 2 in two parts; the first has 32 bits, so its product with an exponent is exact. */
#define SK_LN2_HIGH 0x1.62e42feep-1
#define SK_LN2_LOW 0x1.a39ef35793c76p-33

SK_INLINE uint64_t sk_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
SK_INLINE double sk_double(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }
SK_INLINE double sk_max(double a, double b) { return a > b ? a : b; }
SK_INLINE double sk_min(double a, double b) { return a < b ? a : b; }

/* Write exp(x) as power * (1 + result), where power is a power of two. */
SK_INLINE double sk_exp_parts(double x, double *power) {
    const double shift = 0x1.8p52; /* adding it rounds to an integer, held in the low bits */
    x = sk_min(709.0, sk_max(-708.0, x));
    double shifted = x * 1.4426950408889634 + shift;
    double k = shifted - shift;
    double r = (x - k * SK_LN2_HIGH) - k * SK_LN2_LOW;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800))
                  + r2 * (1. / 479001600 + r * (1. / 6227020800));
    *power = sk_double((sk_bits(shifted) + 1023) << 52);
    return r + r2 * (low + r4 * (middle + r4 * high));
}

/* Zero below -708; saturates above 709, so that 0 * exp(x) is never NaN. */
SK_INLINE double sk_exp(double x) {
    double power, rest = sk_exp_parts(x, &power);
    power = x < -708.0 ? 0.0 : power;
    return power + power * rest;
}

SK_INLINE double sk_expm1(double x) {
    double power, rest = sk_exp_parts(x, &power);
    return (power - 1.0) + power * rest;
}

/* For finite x. Zero and negative numbers give -inf. */
SK_INLINE double sk_log(double x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    double scaled = x * (x < 0x1p-1022 ? 0x1p54 : 1.0);
    double bias = x < 0x1p-1022 ? 0x1p52 + 1077 : 0x1p52 + 1023;
    /* x = 2^k m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)). */
    uint64_t bits = sk_bits(scaled) + (one - root_half);
    double k = sk_double((bits >> 52) | 0x4330000000000000) - bias;
    double f = sk_double((bits & 0x000fffffffffffff) + root_half) - 1.0;
    double s = f / (2.0 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
    double middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
    double series = z * (low + z4 * (middle + z4 * (2. / 19 + z * (2. / 21))));
    double result = k * SK_LN2_HIGH + (f - (s * (f - series) - k * SK_LN2_LOW));
    return result + (x > 0.0 ? 0.0 : -INFINITY);
}

SK_INLINE double sk_log1p(double x) {
    double u = 1.0 + x;
    return sk_log(u) + (x - (u - 1.0)) / sk_max(u, 0x1p-1022);
}

/* The order of the additions is fixed, so the sum is the same at every vector width. */
SK_INLINE double sk_dot(const double *a, const double *b, int64_t n) {
    double lanes[16] = {0}, total = 0;
    int64_t i = 0;
    for (; i + 16 <= n; i += 16)
        for (int k = 0; k < 16; k++) lanes[k] += a[i + k] * b[i + k];
    for (; i < n; i++) total += a[i] * b[i];
    for (int k = 0; k < 4; k++) total += (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]);
    return total;
}

SK_INLINE void sk_add_four(double *sums, double factor, const double *x) {
#pragma omp simd
    for (int k = 0; k < 4; k++) sums[k] += factor * x[k];
}

SK_INLINE int sk_popcount(uint64_t word) {
#if defined(__GNUC__)
    return __builtin_popcountll(word);
#else
    int count = 0;
    for (; word; word &= word - 1) count++;
    return count;
#endif
}

#endif
