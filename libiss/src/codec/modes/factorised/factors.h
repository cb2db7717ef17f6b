/* The NMF factors B and G of the SDR and paper modes, and the variances that they give. */
#ifndef ISS_FACTORS_H
#define ISS_FACTORS_H

#include "codec/modes/factorised/planes.h"
#include "codec/tools/posterior.h"

enum { BAND_GROUPS = 12 };

/* B[(i * C + c) * F + f] and G[i * T + t], with i running through the components of all the sources. */
typedef struct {
    double *bases, *gains;
} iss_components;

typedef struct {
    int16_t floor[BAND_GROUPS], leak[BAND_GROUPS], angle[BAND_GROUPS], envelope[MAX_BLOCKS];
} iss_source_curves;

typedef struct {
    const iss_segment_header *header;
    iss_components sent;
    iss_source_curves *curves;
    uint8_t *basis_levels, *gain_levels; /* reused for the correction's levels */
    iss_planes *planes;                  /* for bases, and for gains */
    int *scratch;
    double *magnitudes;
} iss_factors;

void iss_factors_allocate(iss_factors *factors, iss_pool *pool, const iss_segment_header *header);

/* Follows a mode's factor stream: reads the correction stream, if any, and sets the cells' edges and directions. */
void iss_finish_factors(iss_factors *factors, iss_cells *cells);

/* Sets the cells' variances for frame t, from the components as sent or as refined. */
void iss_factor_variances(iss_factors *factors, iss_components components, int t, iss_cells *cells);

/* e[t] */
static inline double envelope_at(const iss_factors *factors, int source, int t) {
    return code_value(factors->curves[source].envelope[block_of_frame(factors->header->zones, t)], 2);
}

/* Returns the step that a level of the correction stands for. */
static inline int correction_step(int level) { return level % 2 ? -(level + 1) / 2 : level / 2; }

#endif
