#include "codec/tools/posterior.h"

#include <math.h>

void iss_cells_allocate(iss_cells *cells, iss_pool *pool, const iss_segment_header *header, const iss_zone *zone) {
    int count = zone->bands * header->axes;
    *cells =
        (iss_cells){.header = header, .channels = header->song->channels, .axes = header->axes, .bands = zone->bands};
    cells->edges = TAKE(pool, zone->bands + 1, int);
    cells->ax = TAKE(pool, count, double);
    cells->ay = TAKE(pool, count, double);
    cells->variance = TAKE(pool, count, double);
    cells->step = TAKE(pool, count, double);
    cells->deviation = TAKE(pool, count, double);
    cells->places = TAKE(pool, count, iss_place);
    cells->has_deviation = TAKE(pool, zone->bands, bool);
}

void iss_set_directions(iss_cells *cells, int f, int source, int angle) {
    int at = f * cells->axes + source * cells->channels;
    if (cells->channels == 1) {
        cells->ax[at] = 1;
        return;
    }
    double b = angle - 512, a = 512 - fabs(b), r = sqrt(a * a + b * b);
    cells->ax[at] = cells->ay[at + 1] = a / r;
    cells->ay[at] = b / r;
    cells->ax[at + 1] = -b / r;
}

static double form(iss_matrix a, double x, double y) { return x * (a.xx * x + a.xy * y) + y * (a.xy * x + a.yy * y); }

/* An axis that has no place yet, in units of its step. */
typedef struct {
    double v, x, y;
    int axis;
} candidate;

/* Removes and returns the first of the candidates with the largest score. Which one that is cannot be predicted, so
 * nothing here branches on it. */
static candidate take_best(candidate *left, const double *scores, int count) {
    int best = 0;
    double top = scores[0];
    for (int i = 1; i < count; i++) {
        best = scores[i] > top ? i : best;
        top = max_real(scores[i], top);
    }
    candidate chosen = left[best];
    for (int i = 0; i < count - 1; i++) left[i] = left[i + (i >= best)];
    return chosen;
}

static bool find_cell_posterior(iss_cells *cells, int f, double least) {
    const int axes = cells->axes, first = f * axes;
    candidate left[MAX_AXES], own = {0};
    double scores[MAX_AXES], largest = 0;
    iss_matrix m = {0}, p = {0}, q = {0};
    for (int k = 0; k < axes; k++) {
        double step = cells->step[first + k];
        left[k] = (candidate){cells->variance[first + k] / (step * step), step * cells->ax[first + k],
                              step * cells->ay[first + k], k};
        m = add_outer(m, left[k].v, left[k].x, left[k].y);
        largest = max_real(largest, left[k].v);
        cells->deviation[first + k] = 0;
    }
    if (largest < least) return false;

    m = invert(m);
    bool has_deviation = false;
    for (int place = 0; place < axes; place++) {
        const int count = axes - place;
        if (place < cells->channels) {
            for (int i = 0; i < count; i++) {
                double d = left[i].x * own.y - left[i].y * own.x;
                scores[i] = left[i].v * (place ? d * d : left[i].x * left[i].x + left[i].y * left[i].y);
            }
            own = take_best(left, scores, count);
            cells->places[first + place].axis = own.axis;
        } else {
            iss_matrix inverse = invert(p);
            for (int i = 0; i < count; i++) scores[i] = left[i].v * (1 + form(inverse, left[i].x, left[i].y));
            own = take_best(left, scores, count);
            double px = inverse.xx * own.x + inverse.xy * own.y, py = inverse.xy * own.x + inverse.yy * own.y;
            double nn = 1 / (1 + (px * own.x + py * own.y));
            double hx = q.xx * px + q.xy * py, hy = q.xy * px + q.yy * py;
            double ss = nn * (own.v + (px * hx + py * hy) - form(m, own.v * own.x - hx, own.v * own.y - hy));
            cells->places[first + place] = (iss_place){own.axis, px, py, nn};
            if (ss >= least) cells->deviation[first + own.axis] = sqrt(ss);
            has_deviation |= ss >= least;
        }
        p = add_outer(p, 1, own.x, own.y);
        q = add_outer(q, own.v, own.x, own.y);
    }
    return has_deviation;
}

void iss_find_posterior(iss_cells *cells, double least) {
    for (int f = 0; f < cells->bands; f++) cells->has_deviation[f] = find_cell_posterior(cells, f, least);
}
