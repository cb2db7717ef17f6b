/* Spec, "Segments and modes": the fields at the start of a payload, in one form for all modes. They are checked against
 * every limit before anything is allocated for the segment. */
#ifndef ISS_SEGMENT_HEADER_H
#define ISS_SEGMENT_HEADER_H

#include "codec/format/container.h"

enum {
    MAX_SOURCES = MAX_STEMS + 1,
    MAX_AXES = 2 * MAX_SOURCES,
    MIN_HOP = 128,
    MAX_SUBBANDS = 4,
    MAX_ZONES = 2 * MAX_SUBBANDS,
    MAX_COMPONENTS = 64,
    MAX_EAR_COMPONENTS = 32
};

/* A range of frequencies whose blocks are each one long frame or several short ones. */
typedef struct {
    int shift, lower_shift; /* its own and the next subband's, which is 0 if it is the last */
    int hops[2], blocks;    /* the long hop and the short one, at the full sample rate */
    uint8_t kinds[MAX_BLOCKS * BLOCK / MIN_HOP / 8];
} iss_subband;

static inline bool is_short(const iss_subband *subband, int block) {
    return subband->kinds[block / 8] >> block % 8 & 1;
}

/* The bins from `first` up to `stop` of one MDCT. The SDR and paper modes have one zone, of all the bins. */
typedef struct {
    int hop, frames, bands, first, stop;
    int components[MAX_SOURCES], all_components;
    int subband; /* with that tool, the zone has this subband's frames of one length */
    bool is_short;
} iss_zone;

typedef struct {
    int iterations, beta, initial_floor;
    bool constrained, sparseness, logarithmic, on_bases;
    int power, weight;
    iss_fields targets;
} iss_refinement;

typedef enum { EAR_MODE, SDR_MODE, PAPER_MODE } iss_mode_id;

typedef struct {
    const iss_song *song;
    iss_mode_id mode;
    int index, length, blocks, tools;
    int active[MAX_SOURCES], actives, sources, axes; /* the active stems, and then J; their count; S; K */
    int outputs, groups; /* the sources that are synthesised, and the groups that hold their rows */
    iss_subband subbands[MAX_SUBBANDS];
    int subband_count, equaliser_hop;
    iss_zone zones[MAX_ZONES];
    int zone_count;
    iss_refinement refinement;
    int steps[MAX_STEMS], cutoff, noise_level;
    iss_fields gates;
    int gate_count;
    iss_stream factors, equaliser, correction, band_gains, waveform;
} iss_segment_header;

/* The fields that several modes have. A broken limit sets `fields->corrupt`. */

/* Reads h, and sets the zone's hop, frames and stop for a segment of `length` samples. */
void iss_read_hop(iss_zone *zone, iss_fields *fields, int length);

/* Sets a source's I, and adds it to the zone's I*. */
void iss_set_components(iss_zone *zone, int source, int64_t count);

/* Checks the limits on cells and on factor entries, summed over the zones. */
void iss_check_size(const iss_segment_header *header, iss_fields *fields);

/* Reads each active stem's step code, as u(width) less `limit`, and then the cutoff. */
void iss_read_steps(iss_segment_header *header, iss_fields *fields, int width, int limit);

/* Reads the streams' sizes, which are the last fields, and locates each stream in the payload. */
void iss_find_streams(iss_segment_header *header, iss_fields *fields, iss_stream payload);

static inline int block_of_frame(const iss_zone *zone, int t) { return t * zone->hop / BLOCK; }

#endif
