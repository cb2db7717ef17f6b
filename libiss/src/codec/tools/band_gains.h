/* Spec, "Band gains" and "Band-gain stream": a level and a balance for each stem in each cell of a short-time Fourier
 * transform, applied so that the sources keep their sum. */
#ifndef ISS_BAND_GAINS_H
#define ISS_BAND_GAINS_H

#include "codec/format/segment_header.h"
#include "codec/tools/arithmetic.h"
#include "codec/tools/wiener.h"
#include "dsp/stft.h"

enum {
    MAX_GAIN_BANDS = 32,
    GAIN_MARGIN = 3, /* zeros before a plane's first frame and band; one more follows its last band */
    GAIN_SETS = 6,
    GAIN_QUESTIONS = 8,
    GAIN_CLASSES = 32
};

typedef iss_context iss_gain_table[GAIN_SETS][GAIN_QUESTIONS][GAIN_CLASSES];

typedef struct {
    const iss_segment_header *header;
    iss_coder coder;
    int hop, frames, bands, edges[MAX_GAIN_BANDS + 1];
    int width, plane;       /* the entries in a row and in a plane of values, with the margins */
    int16_t *units;         /* [k * bands + b], where k is source * C for a level and the next for a balance */
    int16_t *values;        /* a plane for each k */
    int *earlier;           /* a plane with the sum of the levels read so far */
    iss_gain_table *tables; /* for levels, and for balances */
    iss_stft stft;
    double *factors;    /* 2 ** (code / 64), from the lowest code */
    complex_quad *bins; /* [group * (hop + 1) + bin] */
    quad *tails;        /* [group * hop + i] */
    quad *padded;       /* a frame that passes an end of the samples */
} iss_band_gains;

/* Reads the start of the stream, which gives the sizes, and allocates. */
void iss_band_gains_allocate(iss_band_gains *gains, iss_pool *pool, const iss_segment_header *header);

/* Reads the rest. Returns false if the stream is corrupt. */
bool iss_read_band_gains(iss_band_gains *gains);

/* Changes the sources' samples [group * stride + i], which start OVERLAP before the segment. */
void iss_apply_band_gains(iss_band_gains *gains, quad *sources, ptrdiff_t stride);

/* The codes of a level and of a balance, in 64ths of an octave. */
enum { LOWEST_LEVEL = -512, HIGHEST_LEVEL = 128, WIDEST_BALANCE = 256 };

/* Returns the values of frame t in plane k. */
static inline int16_t *gain_row(const iss_band_gains *gains, int k, int t) {
    return gains->values + k * gains->plane + (t + GAIN_MARGIN) * gains->width + GAIN_MARGIN;
}

#endif
