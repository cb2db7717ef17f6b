/* Spec, "Directions" and "Posterior": one frame of one zone, cell by cell. A mode sets the variances, directions and
 * steps, from which iss_find_posterior derives the coded coefficients' vectors and standard deviations.
 *
 * A segment is decoded a frame at a time, so nothing here grows with its length. */
#ifndef ISS_POSTERIOR_H
#define ISS_POSTERIOR_H

#include "codec/format/segment_header.h"

/* A symmetric 2 x 2 matrix. */
typedef struct {
    double xx, xy, yy;
} iss_matrix;

/* An axis at its place in a cell's order. From place C on, it has a vector, which these three numbers describe. */
typedef struct {
    int axis;
    double px, py, nn;
} iss_place;

typedef struct {
    const iss_segment_header *header;
    int channels, axes, bands;
    int *edges;
    double *ax, *ay, *variance, *step, *deviation; /* [f * axes + k] */
    iss_place *places;                             /* [f * axes + place] */
    bool *has_deviation;                           /* [f]: some deviation is above 0, and the places are valid */
    struct iss_candidates *candidates;             /* room for iss_find_posterior */
} iss_cells;

void iss_cells_allocate(iss_cells *cells, iss_pool *pool, const iss_segment_header *header, const iss_zone *zone);

/* Sets the directions of a source's axes in band f. */
void iss_set_directions(iss_cells *cells, int f, int source, int angle);

/* Finds the places and standard deviations. A deviation whose square is under `least` becomes 0. */
void iss_find_posterior(iss_cells *cells, double least);

enum { CENTRE_ANGLE = 768, HIDDEN_STEP = 16 };

/* The inverse of a, after a ridge of 2^-40 times its trace. */
static inline iss_matrix invert(iss_matrix a) {
    double ridge = (a.xx + a.yy) * 0x1p-40, xx = a.xx + ridge, yy = a.yy + ridge, s = 1 / (xx * yy - a.xy * a.xy);
    return (iss_matrix){yy * s, -a.xy * s, xx * s};
}

/* a + w (x, y)' (x, y) */
static inline iss_matrix add_outer(iss_matrix a, double w, double x, double y) {
    return (iss_matrix){a.xx + w * x * x, a.xy + w * x * y, a.yy + w * y * y};
}

#endif
