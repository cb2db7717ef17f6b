#include "filter.h"

#include <math.h>

void iss_filter_allocate(iss_filter *filter, iss_pool *pool, const iss_outline *outline, const iss_zone *zone) {
    filter->groups = groups_for(outline->song->stems * outline->song->channels);
    filter->hop = zone->hop;
    filter->gains = TAKE(pool, zone->bands * filter->groups, iss_gains);
    filter->vectors = TAKE(pool, filter->groups * outline->axes, quad);
    filter->spectra = TAKE(pool, filter->groups * zone->hop, quad);
    filter->amounts = TAKE(pool, outline->axes * zone->stop, float);
}

void iss_find_gains(iss_filter *filter, const iss_cells *cells) {
    const int channels = cells->channels;
    for (int f = 0; f < cells->bands; f++) {
        iss_matrix own[MAX_SOURCES], all = {0};
        for (int source = 0, at = f * cells->axes; source < cells->outline->sources; source++) {
            iss_matrix r = {0};
            for (int c = 0; c < channels; c++, at++)
                r = add_outer(r, cells->variance[at], cells->ax[at], cells->ay[at]);
            own[source] = r;
            all = (iss_matrix){all.xx + r.xx, all.xy + r.xy, all.yy + r.yy};
        }
        iss_matrix inverse = invert(all);
        for (int source = 0; source < cells->outline->actives; source++) {
            unsigned row = (unsigned)(cells->outline->active[source] * channels), lane = row % LANES;
            iss_gains *gains = &filter->gains[f * filter->groups + (int)(row / LANES)];
            iss_matrix r = own[source];
            gains->same.lane[lane] = (float)(r.xx * inverse.xx + r.xy * inverse.xy);
            if (channels == 1) continue;
            gains->cross.lane[lane] = (float)(r.xx * inverse.xy + r.xy * inverse.yy);
            gains->same.lane[lane + 1] = (float)(r.xy * inverse.xy + r.yy * inverse.yy);
            gains->cross.lane[lane + 1] = (float)(r.xy * inverse.xx + r.yy * inverse.xy);
        }
    }
}

void iss_filter_mixture(iss_filter *filter, const iss_cells *cells, const quad *mixture) {
    for (int group = 0; group < filter->groups; group++) {
        quad *spectrum = filter->spectra + group * filter->hop;
        int b = 0;
        for (int f = 0; f < cells->bands; f++) {
            iss_gains gains = filter->gains[f * filter->groups + group];
            for (int stop = cells->edges[f + 1]; b < stop; b++)
                spectrum[b] = add(mul(gains.same, mixture[b]), mul(gains.cross, swap_pairs(mixture[b])));
        }
        clear_quads(spectrum + b, filter->hop - b);
    }
}

/* Turns the vector at one place into what it adds to each row. Its entries can cancel by many digits, hence doubles. */
static void find_vector(iss_filter *filter, const iss_cells *cells, int f, int place, int slot) {
    const int first = f * cells->axes, channels = cells->channels;
    const iss_place *places = cells->places + first;
    double rows[2 * MAX_SOURCES], norm = sqrt(places[place].nn);
    memset(rows, 0, 2 * (size_t)cells->outline->sources * sizeof *rows);
    for (int j = 0; j <= place; j++) {
        int k = places[j].axis, source = k >> (channels - 1);
        double x = cells->step[first + k] * cells->ax[first + k], y = cells->step[first + k] * cells->ay[first + k];
        double entry = j == place ? norm : -norm * (x * places[place].px + y * places[place].py);
        rows[2 * source] += entry * x;
        rows[2 * source + 1] += entry * y;
    }
    for (int source = 0; source < cells->outline->actives; source++) {
        unsigned row = (unsigned)(cells->outline->active[source] * channels);
        quad *vector = &filter->vectors[(int)(row / LANES) * cells->axes + slot];
        vector->lane[row % LANES] = (float)rows[2 * source];
        if (channels == 2) vector->lane[row % LANES + 1] = (float)rows[2 * source + 1];
    }
}

void iss_add_amounts(iss_filter *filter, const iss_cells *cells) {
    const int bins = cells->edges[cells->bands];
    for (int f = 0; f < cells->bands; f++) {
        if (!cells->has_spread[f]) continue;
        const float *amounts[MAX_AXES];
        int count = 0;
        for (int place = cells->channels; place < cells->axes; place++) {
            int k = cells->places[f * cells->axes + place].axis;
            if (cells->spread[f * cells->axes + k] == 0) continue;
            find_vector(filter, cells, f, place, count);
            amounts[count++] = filter->amounts + k * bins;
        }
        for (int group = 0; group < filter->groups; group++) {
            const quad *vectors = filter->vectors + group * cells->axes;
            quad *spectrum = filter->spectra + group * filter->hop;
            for (int b = cells->edges[f], stop = cells->edges[f + 1]; b < stop; b++) {
                quad sum = spectrum[b];
                for (int n = 0; n < count; n++) sum = add(sum, scale(vectors[n], amounts[n][b]));
                spectrum[b] = sum;
            }
        }
    }
}
