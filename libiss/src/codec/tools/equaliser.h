/* Spec, "Equaliser": the mixture's MDCT and MDST equalised if the segment has that tool. */
#ifndef ISS_EQUALISER_H
#define ISS_EQUALISER_H

#include "codec/tools/mdct.h"

enum { EQUALISER_BANDS = 24 };

typedef struct {
    bool is_on;
    iss_zone zone; /* its frames and bands */
    int edges[EQUALISER_BANDS + 1];
    int16_t octaves, real[EQUALISER_BANDS], imaginary[EQUALISER_BANDS], *frames;
    quad *cosine, *sine; /* the latest frame */
} iss_equaliser;

void iss_equaliser_allocate(iss_equaliser *equaliser, iss_pool *pool, const iss_segment_header *header);

/* Returns false if the stream is corrupt. */
bool iss_read_equaliser(iss_equaliser *equaliser, const iss_segment_header *header);

/* Sets `cosine` and `sine` to frame t. */
void iss_equalise_frame(iss_equaliser *equaliser, iss_mdct *mdct, const quad *mixture, int t);

#endif
