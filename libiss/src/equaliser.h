/* Sections 5 and 9, steps 1 and 2: the mixture's MDCT and MDST on the first zone's hop, after the equaliser if any. */
#ifndef ISS_EQUALISER_H
#define ISS_EQUALISER_H

#include "lapped.h"

enum { EQUALISER_BANDS = 24 };

typedef struct {
    bool is_on;
    int edges[EQUALISER_BANDS + 1];
    int16_t octaves, real[EQUALISER_BANDS], imaginary[EQUALISER_BANDS], *frames;
    quad *cosine, *sine; /* the latest frame */
} iss_equaliser;

void iss_equaliser_allocate(iss_equaliser *equaliser, iss_pool *pool, const iss_outline *outline);

/* Returns false if the stream is corrupt. */
bool iss_read_equaliser(iss_equaliser *equaliser, const iss_outline *outline);

/* Sets `cosine` and `sine` to frame t. */
void iss_equalise_frame(iss_equaliser *equaliser, iss_lapped *lapped, const quad *mixture, int t);

#endif
