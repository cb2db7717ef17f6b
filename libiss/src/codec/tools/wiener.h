/* Spec, "Wiener filter": from one frame of the mixture and its coefficients to the stems' spectra. */
#ifndef ISS_WIENER_H
#define ISS_WIENER_H

#include "codec/tools/posterior.h"
#include "support/quad.h"

/* The gains from the mixture's same channel and from its other channel, for the four rows of a group. */
typedef struct {
    quad same, cross;
} iss_gains;

/* Sets the gains of the source that starts at `row` to the product of its matrix r and `inverse`. */
static inline void set_gains(iss_gains *groups, int row, int channels, iss_matrix r, iss_matrix inverse) {
    iss_gains *gains = &groups[(unsigned)row / LANES];
    const unsigned lane = (unsigned)row % LANES;
    gains->same.lane[lane] = (float)(r.xx * inverse.xx + r.xy * inverse.xy);
    gains->cross.lane[lane] = (float)(r.xx * inverse.xy + r.xy * inverse.yy);
    if (channels == 1) return;
    gains->same.lane[lane + 1] = (float)(r.xy * inverse.xy + r.yy * inverse.yy);
    gains->cross.lane[lane + 1] = (float)(r.xy * inverse.xx + r.yy * inverse.xy);
}

typedef struct {
    int groups, hop; /* the bins in a frame, at the zone's own sample rate */
    ptrdiff_t stride;
    iss_gains *gains;    /* [f * groups + group] */
    quad *vectors;       /* [group * axes + n]: what one step of a cell's n-th vector adds to the rows */
    quad *spectra;       /* [group * stride + b]; with subbands, the caller sets both for each frame */
    float *coefficients; /* [k * stop + b], in steps */
} iss_wiener;

void iss_wiener_allocate(iss_wiener *filter, iss_pool *pool, const iss_segment_header *header, const iss_zone *zone);

/* Finds the Wiener gains from the cells' variances. */
void iss_find_gains(iss_wiener *filter, const iss_cells *cells);

/* Sets the spectra to the filtered mixture. The first band also takes the bins below it, and those above the last are
 * 0. */
void iss_filter_mixture(iss_wiener *filter, const iss_cells *cells, const quad *mixture);

/* Adds the coefficients, times their vectors, to the spectra. */
void iss_add_coefficients(iss_wiener *filter, const iss_cells *cells);

#endif
