/* Spec, "The `mast` chunk": each stem's delay, frequency response and fader. */
#ifndef ISS_MASTER_CHUNK_H
#define ISS_MASTER_CHUNK_H

#include "codec/format/container.h"

enum { MAX_KNOTS = 48 };

typedef struct {
    int delay, octaves;
    int16_t response[2][2][2][MAX_KNOTS]; /* by output, input, and real or imaginary */
} iss_stem_filter;

typedef struct {
    int short_hop, hop, knots[MAX_KNOTS], knot_count, fader_count; /* Q, P, and N */
    double regularisation, residual_limit;                         /* a regularisation of 0 stands for none */
    iss_stem_filter *filters;
    int16_t *faders; /* [stem * N + t] */
} iss_master_chunk;

/* Returns the hops and knots, with the regularisation and the residual limit of a song that has no chunk. */
iss_master_chunk iss_default_chunk(const iss_song *song);

/* Reads the song's chunk, and returns false if it is corrupt. Filters and faders are stored unless their pointers are
 * NULL. */
bool iss_read_master_chunk(iss_master_chunk *chunk, const iss_song *song);

#endif
