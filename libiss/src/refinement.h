/* Section 10: refining the factors on the mixture, and correcting them. */
#ifndef ISS_REFINEMENT_H
#define ISS_REFINEMENT_H

#include "factors.h"
#include "quad.h"

/* W or V, a component to a row, with the two sums of its update. */
typedef struct {
    int length;
    double *entries, *above, *below;
} iss_side;

typedef struct {
    const iss_outline *outline;
    iss_components refined;
    iss_side w, v;
    double *data;             /* X and then Y, [f * T + t] */
    double *balances;         /* u */
    double *ratios, *weights; /* Y A^(beta - 2) and A^(beta - 1), in one band */
    double strength;          /* alpha */
} iss_refiner;

void iss_refiner_allocate(iss_refiner *refiner, iss_pool *pool, const iss_outline *outline);

/* Step 1, for one frame of the mixture. */
void iss_measure_frame(iss_refiner *refiner, const int *edges, const quad *cosine, const quad *sine, int t);

/* Sets `refined`. With the refinement tool, every frame must have been measured. */
void iss_refine(iss_refiner *refiner, const iss_factors *factors);

#endif
