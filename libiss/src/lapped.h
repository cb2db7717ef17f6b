/* Section 9: folding, and the MDCT and MDST, a frame at a time. */
#ifndef ISS_LAPPED_H
#define ISS_LAPPED_H

#include "fft.h"
#include "outline.h"

/* The sign with which each transform folds. */
typedef enum { COSINE = 1, SINE = -1 } iss_parity;

typedef struct {
    int hop, frames;
    iss_fft fft;
    iss_turn *turns;  /* around the FFT */
    iss_turn *window; /* (cos, sin) of the fold's angle */
    quad *frame;
} iss_lapped;

/* The weight of an inverse transform in the samples. Step 5 gives the MDCT and the MDST a half each, but fades from
 * the MDCT alone in the outer half of the first and the last frame. */
typedef enum { WHOLE, NEGATED, BLENDED } iss_weight;

/* One signal on its way back from frames to samples. */
typedef struct {
    iss_parity parity;
    iss_weight weight;
    quad *held; /* [group * hop / 2 + i]: the end of the frame before, backwards */
} iss_inverse;

void iss_lapped_allocate(iss_lapped *lapped, iss_pool *pool, const iss_zone *zone);
void iss_start_lapped(iss_lapped *lapped);
iss_inverse iss_inverse_allocate(iss_pool *pool, const iss_zone *zone, int groups, iss_parity parity,
                                 iss_weight weight);

/* fold(x, 0, reach, sign) */
void iss_fold(quad *boundary, int reach, int sign);

/* Gives frame t of frames * hop samples. It reads none before (t - 1/2) hops. */
void iss_analyse(iss_lapped *lapped, const quad *samples, int t, iss_parity parity, quad *spectrum);

/* Takes frame t of spectra[group * hop + b], after those before it. It adds what is complete to
 * samples[group * stride + i], which is all before (t + 1/2) hops, or with the last frame all. */
void iss_synthesise(iss_lapped *lapped, iss_inverse *inverse, const quad *spectra, int groups, int t, quad *samples,
                    ptrdiff_t stride);

#endif
