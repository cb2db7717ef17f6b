/* Spec, "Refinement and correction": NMF updates of the factors on the mixture, then transmitted corrections. */
#ifndef ISS_REFINEMENT_H
#define ISS_REFINEMENT_H

#include "codec/modes/factorised/factors.h"
#include "support/quad.h"

/* W or V, a component to a row, with the numerator and the denominator of its multiplicative update. */
typedef struct {
    int length;
    double *entries, *numerator, *denominator;
} iss_nmf_factor;

typedef struct {
    const iss_segment_header *header;
    iss_components refined;
    iss_nmf_factor w, v;
    double *data;             /* X and then Y, [f * T + t] */
    double *balances;         /* u */
    double *ratios, *weights; /* Y A^(beta - 2) and A^(beta - 1), in one band */
    double strength;          /* alpha */
} iss_refiner;

void iss_refiner_allocate(iss_refiner *refiner, iss_pool *pool, const iss_segment_header *header);

/* Sets frame t of X, the mixture's RMS in each band. */
void iss_measure_frame(iss_refiner *refiner, const int *edges, const quad *cosine, const quad *sine, int t);

/* Sets `refined`. With the refinement tool, every frame must have been measured. */
void iss_refine(iss_refiner *refiner, const iss_factors *factors);

#endif
