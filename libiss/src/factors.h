/* Sections 5 and 6: level and binary factors, and the prior that they give. */
#ifndef ISS_FACTORS_H
#define ISS_FACTORS_H

#include "cells.h"
#include "symbols.h"

enum { BAND_GROUPS = 12 };

/* B[(i * C + c) * F + f] and G[i * T + t], with i running through the components of all the sources. */
typedef struct {
    double *bases, *gains;
} iss_components;

typedef struct {
    int16_t floor[BAND_GROUPS], leak[BAND_GROUPS], angle[BAND_GROUPS], envelope[MAX_BLOCKS];
} iss_source_curves;

typedef struct {
    const iss_outline *outline;
    iss_components sent;
    iss_source_curves *curves;
    uint8_t *basis_levels, *gain_levels; /* later the correction's steps */
    iss_planes *planes;                  /* for bases, and for gains */
    int *scratch;
    double *magnitudes;
} iss_factors;

void iss_factors_allocate(iss_factors *factors, iss_pool *pool, const iss_outline *outline);

/* Reads the factor and the correction stream, and sets the cells' edges and directions. Returns false if corrupt. */
bool iss_read_factors(iss_factors *factors, iss_cells *cells);

/* Sets the cells' variances for frame t, from the components as sent or as refined. */
void iss_factor_variances(iss_factors *factors, iss_components components, int t, iss_cells *cells);

/* Sets the cells' steps for frame t. */
void iss_factor_steps(const iss_factors *factors, int t, iss_cells *cells);

/* Returns the step that a level of the correction stands for. */
static inline int correction_step(int level) { return level % 2 ? -(level + 1) / 2 : level / 2; }

#endif
