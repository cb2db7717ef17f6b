/* Spec, "Cutting and joining segments": the stems as delivered, decoded a segment at a time. */
#ifndef ISS_SEGMENTS_H
#define ISS_SEGMENTS_H

#include "codec/format/container.h"
#include "support/signals.h"

typedef struct {
    iss_signal signal;
    const iss_song *song;
    iss_signal *mixture; /* as it was encoded */
    bool salvages;
    int groups; /* of `stems`, with room for a hidden source if band gains need it */
    ptrdiff_t stride;
    quad *mixed, *stems; /* of one segment, from OVERLAP before its start */
    quad *tail;          /* [group * 2 OVERLAP + i]: the end of another segment's stems */
    int held, tail_of;   /* which segments those are, or -1 */
    bool is_joined;      /* the held segment's start has had the tail of the one before added */
} iss_segments;

void iss_segments_allocate(iss_segments *segments, iss_pool *pool, const iss_song *song, iss_signal *mixture);

/* Returns the most bytes that decoding any one segment allocates on top of those buffers. */
uint64_t iss_largest_segment(const iss_song *song);

#endif
