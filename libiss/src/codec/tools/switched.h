/* Spec, "Block switching": an MDCT whose blocks are each one long frame or several short ones. It works in place, so a
 * frame's bins lie where its samples did. */
#ifndef ISS_SWITCHED_H
#define ISS_SWITCHED_H

#include "codec/tools/mdct.h"

typedef struct {
    const iss_subband *subband;
    iss_mdct mdcts[2]; /* long and short */
} iss_switched;

/* Prepares for the subband's blocks at 1 / 2 ** shift of the sample rate. */
void iss_switched_allocate(iss_switched *transform, iss_pool *pool, const iss_subband *subband, int shift);
void iss_start_switched(iss_switched *transform);

void iss_switched_mdct(iss_switched *transform, quad *samples);
void iss_switched_imdct(iss_switched *transform, quad *spectra);

#endif
