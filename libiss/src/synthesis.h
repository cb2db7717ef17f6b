/* Section 9, steps 2 to 6, and the ear tool's counterpart: from a segment's folded mixture to its folded stems. */
#ifndef ISS_SYNTHESIS_H
#define ISS_SYNTHESIS_H

#include "outline.h"
#include "quad.h"

/* Both signals go on to a whole block past the segment's samples. The mixture is 0 there, and may be spoilt. The stems
 * start as 0, and are left with anything there. */
typedef struct {
    quad *mixture;
    quad *stems; /* [group * stride + i] */
    ptrdiff_t stride;
} iss_segment_audio;

/* On a pool that only measures, these stop once they have allocated. */
iss_status iss_synthesise_factors(const iss_outline *outline, iss_pool *pool, iss_segment_audio audio);
iss_status iss_synthesise_zones(const iss_outline *outline, iss_pool *pool, iss_segment_audio audio);

#endif
