#include "codec/tools/equaliser.h"

#include "codec/tools/bands.h"
#include "codec/tools/series.h"

void iss_equaliser_allocate(iss_equaliser *equaliser, iss_pool *pool, const iss_segment_header *header) {
    equaliser->is_on = header->tools & TOOL_EQUALISER;
    const int hop = header->equaliser_hop, frames = (int)divide_up(header->length, hop);
    equaliser->zone = (iss_zone){.hop = hop, .frames = frames, .stop = hop, .bands = EQUALISER_BANDS};
    equaliser->frames = TAKE(pool, frames, int16_t);
    equaliser->cosine = TAKE(pool, hop, quad);
    equaliser->sine = TAKE(pool, hop, quad);
}

static void read_line(iss_coder *coder, const char *name, int first, int limit, int16_t *values, int count) {
    iss_series series = iss_start_series(name, first, -limit, limit);
    iss_read_series(coder, &series, values, count);
}

bool iss_read_equaliser(iss_equaliser *equaliser, const iss_segment_header *header) {
    if (!equaliser->is_on) return true;
    iss_band_edges(equaliser->edges, &equaliser->zone, MEL_CORNER_HZ, header->song->rate);
    iss_coder coder = start_coder(header->equaliser);
    read_line(&coder, "octaves", 0, 24, &equaliser->octaves, 1);
    read_line(&coder, "real", 1024, 16384, equaliser->real, EQUALISER_BANDS);
    read_line(&coder, "imaginary", 0, 16384, equaliser->imaginary, EQUALISER_BANDS);
    read_line(&coder, "frame", 64, 1024, equaliser->frames, equaliser->zone.frames);
    return !coder.corrupt;
}

void iss_equalise_frame(iss_equaliser *equaliser, iss_mdct *mdct, const quad *mixture, int t) {
    iss_mdct_frame(mdct, mixture, t, COSINE, equaliser->cosine);
    iss_mdct_frame(mdct, mixture, t, SINE, equaliser->sine);
    if (!equaliser->is_on) return;
    double level = equaliser->frames[t] / 64.0 * code_value(equaliser->octaves, 1) / 1024;
    for (int j = 0; j < EQUALISER_BANDS; j++) {
        iss_complex gain = {(float)(level * equaliser->real[j]), (float)(level * equaliser->imaginary[j])};
        for (int b = equaliser->edges[j]; b < equaliser->edges[j + 1]; b++) {
            complex_quad result = complex_times((complex_quad){equaliser->cosine[b], equaliser->sine[b]}, gain);
            equaliser->cosine[b] = result.re;
            equaliser->sine[b] = result.im;
        }
    }
}
