/* Four floats that are worked on at once.
 *
 * All audio is held with its channels side by side in quads, so every loop over samples or bins is SIMD as it stands,
 * and the transforms need no shuffles. Row stem * C + c of the stems is lane row % 4 of group row / 4. The mixture is
 * one group that repeats its channels, (left, right, left, right), and so lines up with every group of stems.
 */
#ifndef ISS_QUAD_H
#define ISS_QUAD_H

#include "support/numbers.h"

enum { LANES = 4 };

#if defined(__GNUC__) && !defined(ISS_PLAIN_C)
typedef struct {
    float lane __attribute__((vector_size(LANES * sizeof(float))));
} quad;
#define LANE_BY_LANE(a, sign, b) ((quad){(a).lane sign(b).lane})
#else
typedef struct {
    float lane[LANES];
} quad;
#define LANE_BY_LANE(a, sign, b)                                                                                       \
    ((quad){{(a).lane[0] sign(b).lane[0], (a).lane[1] sign(b).lane[1], (a).lane[2] sign(b).lane[2],                    \
             (a).lane[3] sign(b).lane[3]}})
#endif

static inline quad splat(float x) { return (quad){{x, x, x, x}}; }
static inline quad add(quad a, quad b) { return LANE_BY_LANE(a, +, b); }
static inline quad sub(quad a, quad b) { return LANE_BY_LANE(a, -, b); }
static inline quad mul(quad a, quad b) { return LANE_BY_LANE(a, *, b); }
static inline quad scale(quad a, float x) { return mul(a, splat(x)); }
static inline quad quotient(quad a, quad b) { return LANE_BY_LANE(a, /, b); }

/* Swaps left and right in stereo. */
static inline quad swap_pairs(quad a) { return (quad){{a.lane[1], a.lane[0], a.lane[3], a.lane[2]}}; }

/* Adds up the stems of a group, and lays the sum out as the mixture is. */
static inline quad sum_stems(quad a, int channels) {
    quad sum = add(a, (quad){{a.lane[2], a.lane[3], a.lane[0], a.lane[1]}});
    return channels == 2 ? sum : add(sum, swap_pairs(sum));
}

static inline int groups_for(int rows) { return (rows + LANES - 1) / LANES; }
static inline void clear_quads(quad *quads, int64_t count) { memset(quads, 0, (size_t)count * sizeof(quad)); }

/* Four complex numbers. */
typedef struct {
    quad re, im;
} complex_quad;

static inline complex_quad complex_add(complex_quad a, complex_quad b) {
    return (complex_quad){add(a.re, b.re), add(a.im, b.im)};
}

static inline complex_quad complex_sub(complex_quad a, complex_quad b) {
    return (complex_quad){sub(a.re, b.re), sub(a.im, b.im)};
}

static inline complex_quad complex_mul(complex_quad a, complex_quad b) {
    return (complex_quad){sub(mul(a.re, b.re), mul(a.im, b.im)), add(mul(a.re, b.im), mul(a.im, b.re))};
}

static inline complex_quad complex_scale(complex_quad a, quad x) { return (complex_quad){mul(a.re, x), mul(a.im, x)}; }

#endif
