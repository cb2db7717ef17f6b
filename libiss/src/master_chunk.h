/* Section 13: the `mast` chunk. */
#ifndef ISS_MASTER_CHUNK_H
#define ISS_MASTER_CHUNK_H

#include "container.h"

enum { MAX_KNOTS = 48 };

typedef struct {
    int delay, octaves;
    int16_t response[2][2][2][MAX_KNOTS]; /* by output, input, and real or imaginary */
} iss_track;

typedef struct {
    int short_hop, hop, knots[MAX_KNOTS], knot_count, fader_count; /* Q, P, and N */
    double caution, reach;                                         /* a caution of 0 stands for none */
    iss_track *tracks;
    int16_t *faders; /* [stem * N + t] */
} iss_master_chunk;

/* Gives the grid, with the caution and the reach of a song that has no chunk. */
iss_master_chunk iss_default_chunk(const iss_song *song);

/* Reads the song's chunk, and returns false if it is corrupt. Tracks and faders are only stored if there is room. */
bool iss_read_master_chunk(iss_master_chunk *chunk, const iss_song *song);

#endif
