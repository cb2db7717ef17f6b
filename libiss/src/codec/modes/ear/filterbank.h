/* Spec, "Subbands": from samples to the bins of every subband, and back.
 *
 * Each subband has a buffer at its own sample rate, in which a frame's bins take the place of its samples. The top
 * subband's buffers are the segment's own. */
#ifndef ISS_FILTERBANK_H
#define ISS_FILTERBANK_H

#include "codec/modes/table.h"
#include "codec/tools/switched.h"

typedef struct {
    iss_segment_audio audio;
    iss_switched whole, low; /* at this subband's rate, and at that of the next */
} iss_stage;

typedef struct {
    int count, groups;
    iss_stage stages[MAX_SUBBANDS];
} iss_filterbank;

void iss_filterbank_allocate(iss_filterbank *bank, iss_pool *pool, const iss_segment_header *header);

/* Turns the mixture into each stage's bins. */
void iss_split_mixture(iss_filterbank *bank, iss_segment_audio audio);

/* Turns each stage's bins of the stems into their samples. The bins below a subband's first are ignored. */
void iss_join_stems(iss_filterbank *bank);

#endif
