#include "equaliser.h"

#include "bands.h"
#include "symbols.h"

void iss_equaliser_allocate(iss_equaliser *equaliser, iss_pool *pool, const iss_outline *outline) {
    equaliser->is_on = outline->tools & TOOL_EQUALISER;
    equaliser->frames = TAKE(pool, outline->zones->frames, int16_t);
    equaliser->cosine = TAKE(pool, outline->zones->hop, quad);
    equaliser->sine = TAKE(pool, outline->zones->hop, quad);
}

static void read_line(iss_coder *coder, const char *name, int first, int limit, int16_t *values, int count) {
    iss_series series = iss_start_series(name, first, -limit, limit);
    iss_read_series(coder, &series, values, count);
}

bool iss_read_equaliser(iss_equaliser *equaliser, const iss_outline *outline) {
    if (!equaliser->is_on) return true;
    iss_zone all_bins = {.hop = outline->zones->hop, .stop = outline->zones->hop, .bands = EQUALISER_BANDS};
    iss_band_edges(equaliser->edges, &all_bins, MEL_CORNER_HZ, outline->song->rate);
    iss_coder coder = start_coder(outline->equaliser);
    read_line(&coder, "octaves", 0, 24, &equaliser->octaves, 1);
    read_line(&coder, "real", 1024, 16384, equaliser->real, EQUALISER_BANDS);
    read_line(&coder, "imaginary", 0, 16384, equaliser->imaginary, EQUALISER_BANDS);
    read_line(&coder, "frame", 64, 1024, equaliser->frames, outline->zones->frames);
    return !coder.corrupt;
}

void iss_equalise_frame(iss_equaliser *equaliser, iss_lapped *lapped, const quad *mixture, int t) {
    iss_analyse(lapped, mixture, t, COSINE, equaliser->cosine);
    iss_analyse(lapped, mixture, t, SINE, equaliser->sine);
    if (!equaliser->is_on) return;
    double level = equaliser->frames[t] / 64.0 * code_value(equaliser->octaves, 1) / 1024;
    for (int j = 0; j < EQUALISER_BANDS; j++) {
        iss_turn gain = {(float)(level * equaliser->real[j]), (float)(level * equaliser->imaginary[j])};
        for (int b = equaliser->edges[j]; b < equaliser->edges[j + 1]; b++) {
            complex_quad result = turned((complex_quad){equaliser->cosine[b], equaliser->sine[b]}, gain);
            equaliser->cosine[b] = result.re;
            equaliser->sine[b] = result.im;
        }
    }
}
