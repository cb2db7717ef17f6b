/* Section 3: a segment's fields. They are checked against every limit before anything is allocated for the segment. */
#ifndef ISS_OUTLINE_H
#define ISS_OUTLINE_H

#include "container.h"

enum {
    MAX_SOURCES = MAX_STEMS + 1,
    MAX_AXES = 2 * MAX_SOURCES,
    MAX_ZONES = 4,
    MAX_COMPONENTS = 64,
    MAX_EAR_COMPONENTS = 32
};

/* The bins from `first` up to `stop` of one MDCT. A segment without the ear tool has one zone, of all the bins. */
typedef struct {
    int hop, frames, bands, first, stop;
    int components[MAX_SOURCES], all_components;
} iss_zone;

typedef struct {
    int iterations, beta, lift;
    bool constrained, sparseness, logarithmic, on_bases;
    int power, weight;
    iss_fields targets;
} iss_refinement;

typedef struct {
    const iss_song *song;
    int index, length, blocks, tools;
    int active[MAX_STEMS], actives, sources, axes;
    iss_zone zones[MAX_ZONES];
    int zone_count;
    iss_refinement refinement;
    int steps[MAX_STEMS], cutoff, fill;
    iss_fields gates;
    int gate_count;
    iss_stream factors, equaliser, correction, waveform;
} iss_outline;

iss_status iss_read_outline(iss_outline *outline, const iss_song *song, int index);

static inline int block_of_frame(const iss_zone *zone, int t) { return t * zone->hop / BLOCK; }

#endif
