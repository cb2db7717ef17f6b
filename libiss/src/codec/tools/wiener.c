#include "codec/tools/wiener.h"

#include <math.h>

void iss_wiener_allocate(iss_wiener *filter, iss_pool *pool, const iss_segment_header *header, const iss_zone *zone) {
    filter->groups = header->groups;
    filter->stride = filter->hop = header->subband_count ? zone->stop : zone->hop;
    filter->gains = TAKE(pool, zone->bands * filter->groups, iss_gains);
    filter->vectors = TAKE(pool, filter->groups * header->axes, quad);
    if (!header->subband_count) filter->spectra = TAKE(pool, filter->groups * zone->hop, quad);
    filter->coefficients = TAKE(pool, header->axes * zone->stop, float);
}

void iss_find_gains(iss_wiener *filter, const iss_cells *cells) {
    const int channels = cells->channels;
    for (int f = 0; f < cells->bands; f++) {
        iss_matrix own[MAX_SOURCES], all = {0};
        for (int source = 0, at = f * cells->axes; source < cells->header->sources; source++) {
            iss_matrix r = {0};
            for (int c = 0; c < channels; c++, at++)
                r = add_outer(r, cells->variance[at], cells->ax[at], cells->ay[at]);
            own[source] = r;
            all = (iss_matrix){all.xx + r.xx, all.xy + r.xy, all.yy + r.yy};
        }
        iss_matrix inverse = invert(all);
        for (int source = 0; source < cells->header->outputs; source++)
            set_gains(filter->gains + f * filter->groups, cells->header->active[source] * channels, channels,
                      own[source], inverse);
    }
}

void iss_filter_mixture(iss_wiener *filter, const iss_cells *cells, const quad *mixture) {
    for (int group = 0; group < filter->groups; group++) {
        quad *spectrum = filter->spectra + group * filter->stride;
        int b = 0;
        for (int f = 0; f < cells->bands; f++) {
            iss_gains gains = filter->gains[f * filter->groups + group];
            for (int stop = cells->edges[f + 1]; b < stop; b++)
                spectrum[b] = add(mul(gains.same, mixture[b]), mul(gains.cross, swap_pairs(mixture[b])));
        }
        clear_quads(spectrum + b, filter->hop - b);
    }
}

/* Turns the vector at one place into what it adds to each row. Its entries can cancel by many digits, hence doubles.
 * `placed` has each source's sum of (x, y)' (x, y) over its earlier axes, and (x, y) is the axis of this place. */
static void find_vector(iss_wiener *filter, const iss_cells *cells, const iss_place *place, const iss_matrix *placed,
                        double x, double y, int slot) {
    const int channels = cells->channels, own = place->axis >> (channels - 1);
    const double norm = sqrt(place->nn), px = place->px, py = place->py;
    for (int source = 0; source < cells->header->outputs; source++) {
        const unsigned row = (unsigned)(cells->header->active[source] * channels);
        const iss_matrix a = placed[source];
        const double share = source == own;
        quad *vector = &filter->vectors[(int)(row / LANES) * cells->axes + slot];
        vector->lane[row % LANES] = (float)(norm * (share * x - (a.xx * px + a.xy * py)));
        if (channels == 2) vector->lane[row % LANES + 1] = (float)(norm * (share * y - (a.xy * px + a.yy * py)));
    }
}

/* Adds coefficients[n][b] times vectors[n] to each bin b of a band: four bins at a time, whose sums are independent. */
static void add_vectors(quad *restrict spectrum, int b, int stop, const quad *vectors, const float **coefficients,
                        int count) {
    for (; b + 4 <= stop; b += 4) {
        quad sums[4] = {spectrum[b], spectrum[b + 1], spectrum[b + 2], spectrum[b + 3]};
        for (int n = 0; n < count; n++)
            for (int i = 0; i < 4; i++) sums[i] = add(sums[i], scale(vectors[n], coefficients[n][b + i]));
        for (int i = 0; i < 4; i++) spectrum[b + i] = sums[i];
    }
    for (; b < stop; b++)
        for (int n = 0; n < count; n++) spectrum[b] = add(spectrum[b], scale(vectors[n], coefficients[n][b]));
}

void iss_add_coefficients(iss_wiener *filter, const iss_cells *cells) {
    const int bins = cells->edges[cells->bands];
    for (int f = 0; f < cells->bands; f++) {
        if (!cells->has_deviation[f]) continue;
        const float *coefficients[MAX_AXES];
        iss_matrix placed[MAX_SOURCES];
        memset(placed, 0, (size_t)cells->header->sources * sizeof *placed);
        int count = 0;
        for (int first = f * cells->axes, at = first; at < first + cells->axes; at++) {
            const int k = cells->places[at].axis, source = k >> (cells->channels - 1);
            const double step = cells->step[first + k], x = step * cells->ax[first + k],
                         y = step * cells->ay[first + k];
            if (cells->deviation[first + k] != 0) {
                find_vector(filter, cells, &cells->places[at], placed, x, y, count);
                coefficients[count++] = filter->coefficients + k * bins;
            }
            placed[source] = add_outer(placed[source], 1, x, y);
        }
        for (int group = 0; group < filter->groups; group++)
            add_vectors(filter->spectra + group * filter->stride, cells->edges[f], cells->edges[f + 1],
                        filter->vectors + group * cells->axes, coefficients, count);
    }
}
