#include "codec/tools/posterior.h"

#include <math.h>

/* One cell's work is a chain of divisions and comparisons, each waiting for the last. So several cells go through it
 * side by side, and the loops over them vectorise. */
enum { BATCH = 16, ROWS = 256 };

/* An axis in each cell of a batch, in units of its step. Its number is a double, so that it fits the same vectors. */
typedef struct iss_candidates {
    double v[BATCH], x[BATCH], y[BATCH], axis[BATCH];
} candidates;

typedef struct {
    double xx[BATCH], xy[BATCH], yy[BATCH];
} matrices;

typedef struct {
    int size, bands[BATCH];
    candidates *left, own;     /* the axes without a place, in no order; the one placed last */
    matrices m, p, q, inverse; /* m is inverted too */
} batch;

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
    cells->candidates = TAKE(pool, header->axes, candidates);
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

static inline iss_matrix matrix_at(const matrices *all, int n) {
    return (iss_matrix){all->xx[n], all->xy[n], all->yy[n]};
}

static inline void set_matrix(matrices *all, int n, iss_matrix a) {
    all->xx[n] = a.xx;
    all->xy[n] = a.xy;
    all->yy[n] = a.yy;
}

/* Adds band f to the batch, unless all its variances are under `least`. */
static void add_cell(batch *work, iss_cells *cells, int f, double least) {
    const int n = work->size, first = f * cells->axes;
    double largest = 0;
    for (int k = 0; k < cells->axes; k++) {
        const double step = cells->step[first + k];
        candidates *left = &work->left[k];
        left->v[n] = cells->variance[first + k] / (step * step);
        left->x[n] = step * cells->ax[first + k];
        left->y[n] = step * cells->ay[first + k];
        left->axis[n] = k;
        largest = max_real(largest, left->v[n]);
        cells->deviation[first + k] = 0;
    }
    cells->has_deviation[f] = false;
    work->bands[n] = f;
    work->size += !(largest < least);
}

/* Sets `scores` to v times the merit of one candidate in each cell. */
static void find_scores(const batch *work, const candidates *left, int place, int channels, double *restrict scores) {
    const double *v = left->v, *x = left->x, *y = left->y;
    if (place >= channels) {
        for (int n = 0; n < work->size; n++) scores[n] = v[n] * (1 + form(matrix_at(&work->inverse, n), x[n], y[n]));
    } else if (place) {
        for (int n = 0; n < work->size; n++) {
            const double d = x[n] * work->own.y[n] - y[n] * work->own.x[n];
            scores[n] = v[n] * (d * d);
        }
    } else {
        for (int n = 0; n < work->size; n++) scores[n] = v[n] * (x[n] * x[n] + y[n] * y[n]);
    }
}

/* Moves each cell's best of `count` candidates to `own`. A key orders equal scores by axis, and also holds the row. */
static void take_best(batch *work, int place, int channels, int count) {
    const int size = work->size;
    candidates *own = &work->own;
    double scores[BATCH], tops[BATCH], keys[BATCH];
    for (int n = 0; n < BATCH; n++) tops[n] = -HUGE_VAL, keys[n] = 0;
    for (int i = 0; i < count; i++) {
        find_scores(work, &work->left[i], place, channels, scores);
        for (int n = 0; n < size; n++) {
            const double key = work->left[i].axis[n] * ROWS + i, kept = keys[n];
            const double unless_lower = min_real(key, scores[n] > tops[n] ? key : kept);
            keys[n] = scores[n] < tops[n] ? kept : unless_lower;
            tops[n] = max_real(scores[n], tops[n]);
        }
    }
    const candidates *last = &work->left[count - 1];
    for (int n = 0; n < size; n++) {
        candidates *best = &work->left[(unsigned)(int)keys[n] % ROWS];
        own->v[n] = best->v[n], own->x[n] = best->x[n], own->y[n] = best->y[n], own->axis[n] = best->axis[n];
        best->v[n] = last->v[n], best->x[n] = last->x[n], best->y[n] = last->y[n], best->axis[n] = last->axis[n];
    }
}

/* Finds the vectors and the deviations of the axes in `own`, at a place from C on. */
static void find_deviations(const batch *work, iss_cells *cells, int place, double least) {
    const candidates *own = &work->own;
    double px[BATCH], py[BATCH], nn[BATCH], ss[BATCH], deviations[BATCH];
    for (int n = 0; n < work->size; n++) {
        const iss_matrix inverse = matrix_at(&work->inverse, n), q = matrix_at(&work->q, n);
        const double v = own->v[n], x = own->x[n], y = own->y[n];
        px[n] = inverse.xx * x + inverse.xy * y;
        py[n] = inverse.xy * x + inverse.yy * y;
        nn[n] = 1 / (1 + (px[n] * x + py[n] * y));
        const double hx = q.xx * px[n] + q.xy * py[n], hy = q.xy * px[n] + q.yy * py[n];
        ss[n] = nn[n] * (v + (px[n] * hx + py[n] * hy) - form(matrix_at(&work->m, n), v * x - hx, v * y - hy));
        deviations[n] = sqrt(ss[n] >= least ? ss[n] : 0);
    }
    for (int n = 0; n < work->size; n++) {
        const int first = work->bands[n] * cells->axes, axis = (int)own->axis[n];
        cells->places[first + place] = (iss_place){axis, px[n], py[n], nn[n]};
        cells->deviation[first + axis] = deviations[n];
        cells->has_deviation[work->bands[n]] |= ss[n] >= least;
    }
}

static void finish_batch(batch *work, iss_cells *cells, double least) {
    const int size = work->size, axes = cells->axes;
    const candidates *own = &work->own;
    work->m = work->p = work->q = (matrices){0};
    for (int k = 0; k < axes; k++)
        for (int n = 0; n < size; n++)
            set_matrix(&work->m, n,
                       add_outer(matrix_at(&work->m, n), work->left[k].v[n], work->left[k].x[n], work->left[k].y[n]));
    for (int n = 0; n < size; n++) set_matrix(&work->m, n, invert(matrix_at(&work->m, n)));
    for (int place = 0; place < axes; place++) {
        if (place >= cells->channels)
            for (int n = 0; n < size; n++) set_matrix(&work->inverse, n, invert(matrix_at(&work->p, n)));
        take_best(work, place, cells->channels, axes - place);
        if (place >= cells->channels)
            find_deviations(work, cells, place, least);
        else
            for (int n = 0; n < size; n++) cells->places[work->bands[n] * axes + place].axis = (int)own->axis[n];
        for (int n = 0; n < size; n++) {
            set_matrix(&work->p, n, add_outer(matrix_at(&work->p, n), 1, own->x[n], own->y[n]));
            set_matrix(&work->q, n, add_outer(matrix_at(&work->q, n), own->v[n], own->x[n], own->y[n]));
        }
    }
    work->size = 0;
}

void iss_find_posterior(iss_cells *cells, double least) {
    batch work = {.left = cells->candidates};
    for (int f = 0; f < cells->bands; f++) {
        add_cell(&work, cells, f, least);
        if (work.size == BATCH || f == cells->bands - 1) finish_batch(&work, cells, least);
    }
}
