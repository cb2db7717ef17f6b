/* Section 9, steps 4 and 6: from one frame of the mixture and the waveform to the stems' spectra. */
#ifndef ISS_FILTER_H
#define ISS_FILTER_H

#include "cells.h"
#include "quad.h"

/* What a row takes from the mixture's channel on its own side, and from the other. */
typedef struct {
    quad same, cross;
} iss_gains;

typedef struct {
    int groups, hop;
    iss_gains *gains; /* [f * groups + group] */
    quad *vectors;    /* [group * axes + n]: what one step of a cell's n-th vector adds to the rows */
    quad *spectra;    /* [group * hop + b] */
    float *amounts;   /* [k * stop + b], in steps */
} iss_filter;

void iss_filter_allocate(iss_filter *filter, iss_pool *pool, const iss_outline *outline, const iss_zone *zone);

/* Finds the Wiener gains from the cells' variances. */
void iss_find_gains(iss_filter *filter, const iss_cells *cells);

/* Sets the spectra to the filtered mixture. The first band also takes the bins below it, and those above the last are
 * 0. */
void iss_filter_mixture(iss_filter *filter, const iss_cells *cells, const quad *mixture);

/* Adds the amounts, times their vectors, to the spectra. */
void iss_add_amounts(iss_filter *filter, const iss_cells *cells);

#endif
