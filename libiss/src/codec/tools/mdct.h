/* Spec, "Transforms": folding, and the MDCT and MDST, a frame at a time. */
#ifndef ISS_MDCT_H
#define ISS_MDCT_H

#include "codec/format/segment_header.h"
#include "dsp/fft.h"
#include "dsp/window.h"

/* The sign with which each transform folds. */
typedef enum { COSINE = 1, SINE = -1 } iss_parity;

typedef struct {
    int hop, frames;
    iss_fft fft;
    iss_complex *twiddles; /* applied before and after the FFT */
    iss_complex *window;   /* (cos, sin) of the fold's angle */
    quad *frame;
} iss_mdct;

/* The weight of an inverse transform in the samples. BLENDED gives the MDCT and the MDST a half each, but fades from
 * the MDCT alone in the outer half of the first and the last frame. */
typedef enum { WHOLE, NEGATED, BLENDED } iss_weight;

/* The state of an inverse MDCT or MDST between frames. */
typedef struct {
    iss_parity parity;
    iss_weight weight;
    quad *held; /* [group * hop / 2 + i]: the end of the frame before, backwards */
} iss_imdct;

void iss_mdct_allocate(iss_mdct *mdct, iss_pool *pool, const iss_zone *zone);
void iss_start_mdct(iss_mdct *mdct, iss_window_shape shape);
iss_imdct iss_imdct_allocate(iss_pool *pool, const iss_zone *zone, int groups, iss_parity parity, iss_weight weight);

/* fold(x, 0, overlap, sign) */
void iss_fold(quad *boundary, int overlap, int sign);

/* The same with the transform's own window, and so with an overlap of half its hop. */
void iss_fold_frames(const iss_mdct *mdct, quad *boundary, int sign);

/* The transform of one folded frame, which is its own inverse. The result may replace x. */
void iss_type_four(iss_mdct *mdct, const quad *x, iss_parity parity, quad *result);

/* Gives frame t of frames * hop samples. It reads none before (t - 1/2) hops. */
void iss_mdct_frame(iss_mdct *mdct, const quad *samples, int t, iss_parity parity, quad *spectrum);

/* Takes frame t of spectra[group * hop + b], after those before it. It adds the finished samples to samples[group *
 * stride + i]: those before (t + 1/2) hops, or with the last frame all that remain. */
void iss_add_imdct_frame(iss_mdct *mdct, iss_imdct *inverse, const quad *spectra, int groups, int t, quad *samples,
                         ptrdiff_t stride);

#endif
