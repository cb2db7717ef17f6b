/* Section 14, the audio: in each zone, the filtered mixture, the waveform, and noise for what is not sent. */
#include <math.h>

#include "ear_model.h"
#include "equaliser.h"
#include "filter.h"
#include "synthesis.h"
#include "waveform.h"

typedef struct {
    iss_ear_model model;
    iss_cells cells;
    iss_filter filter;
    iss_history history;
    iss_lapped lapped;
    iss_inverse stems, taken;
    quad *mixture; /* X */
} zone_workspace;

typedef struct {
    const iss_outline *outline;
    iss_ear_stream *stream;
    iss_waveform *waveform;
    iss_equaliser equaliser;
    iss_inverse cosine, sine;
    zone_workspace zones[MAX_ZONES];
} workspace;

static void allocate(workspace *work, iss_pool *pool, const iss_outline *outline) {
    work->outline = outline;
    work->stream = TAKE(pool, 1, iss_ear_stream);
    work->waveform = TAKE(pool, 1, iss_waveform);
    if (outline->tools & TOOL_EQUALISER) {
        iss_equaliser_allocate(&work->equaliser, pool, outline);
        work->cosine = iss_inverse_allocate(pool, outline->zones, 1, COSINE, BLENDED);
        work->sine = iss_inverse_allocate(pool, outline->zones, 1, SINE, BLENDED);
    }
    for (int number = 0; number < outline->zone_count; number++) {
        const iss_zone *zone = &outline->zones[number];
        zone_workspace *own = &work->zones[number];
        iss_ear_model_allocate(&own->model, pool, outline, zone);
        iss_cells_allocate(&own->cells, pool, outline, zone);
        iss_filter_allocate(&own->filter, pool, outline, zone);
        iss_history_allocate(&own->history, pool, outline->axes, zone->stop);
        iss_lapped_allocate(&own->lapped, pool, zone);
        own->stems = iss_inverse_allocate(pool, zone, own->filter.groups, COSINE, WHOLE);
        own->taken = iss_inverse_allocate(pool, zone, 1, COSINE, NEGATED);
        own->mixture = TAKE(pool, zone->hop, quad);
    }
}

static void clear_padding(const iss_outline *outline, quad *mixture) {
    clear_quads(mixture + outline->length, outline->blocks * BLOCK - outline->length);
}

/* Step 1, in place: what a frame completes lies before all that later frames read. */
static void equalise(workspace *work, quad *mixture) {
    iss_lapped *lapped = &work->zones[0].lapped;
    for (int t = 0, done = 0; t < lapped->frames; t++) {
        iss_equalise_frame(&work->equaliser, lapped, mixture, t);
        int complete = (t + 1) * lapped->hop - (t < lapped->frames - 1 ? lapped->hop / 2 : 0);
        clear_quads(mixture + done, complete - done);
        done = complete;
        iss_synthesise(lapped, &work->cosine, work->equaliser.cosine, 1, t, mixture, 0);
        iss_synthesise(lapped, &work->sine, work->equaliser.sine, 1, t, mixture, 0);
    }
    clear_padding(work->outline, mixture);
}

/* Step 4: sets every amount to the size of its cell's noise. */
static void size_noise(zone_workspace *own, double cutoff, double fill) {
    const iss_cells *cells = &own->cells;
    const int axes = cells->axes, bins = cells->edges[cells->bands];
    for (int f = 0; f < cells->bands; f++) {
        const int start = cells->edges[f], stop = cells->edges[f + 1];
        double power = 0;
        for (int b = start; b < stop; b++) {
            double left = own->mixture[b].lane[0], right = own->mixture[b].lane[1];
            power += left * left + right * right;
        }
        power /= stop - start;
        float sizes[MAX_AXES];
        for (int k = 0; k < axes; k++) {
            double s = cells->spread[f * axes + k], step = cells->step[f * axes + k],
                   q = min_real(s * s, power / (step * step));
            double softening = s >= cutoff ? 1 / 0.36 : 0, fading = 1 + s * s / 4;
            sizes[k] = (float)(fill * sqrt(q / ((1 + q * softening) * fading * fading)));
        }
        for (int k = 0; k < axes; k++)
            for (int b = start; b < stop; b++) own->filter.amounts[k * bins + b] = sizes[k];
    }
}

/* Gives amount n the sign that `key` + n hashes to. */
static void sign_noise(float *amounts, int count, uint32_t key) {
    for (int n = 0; n < count; n++) {
        uint32_t h = key + (uint32_t)n, bits;
        h = (h ^ h >> 16) * 0x85EBCA6Bu;
        h = (h ^ h >> 13) * 0xC2B2AE35u;
        memcpy(&bits, &amounts[n], sizeof bits);
        bits ^= h & 0x80000000u;
        memcpy(&amounts[n], &bits, sizeof bits);
    }
}

static void add_zone(workspace *work, int number, iss_segment_audio audio) {
    const iss_outline *outline = work->outline;
    const iss_zone *zone = &outline->zones[number];
    zone_workspace *own = &work->zones[number];
    const double cutoff = outline->cutoff / 16.0;
    uint32_t key = (uint32_t)(MAX_ZONES * outline->index + number) * 0x9E3779B9u;
    for (int t = 0; t < zone->frames; t++) {
        iss_analyse(&own->lapped, audio.mixture, t, COSINE, own->mixture);
        clear_quads(own->mixture + zone->stop, zone->hop - zone->stop);
        if (number < outline->zone_count - 1)
            iss_synthesise(&own->lapped, &own->taken, own->mixture, 1, t, audio.mixture, 0);

        iss_ear_frame(&own->model, work->stream, t, &own->cells);
        iss_find_posterior(&own->cells, 0);
        size_noise(own, cutoff, outline->fill / 16.0);
        for (int k = 0; k < outline->axes; k++, key += (uint32_t)zone->stop)
            sign_noise(own->filter.amounts + k * zone->stop + zone->first, zone->stop - zone->first,
                       key + (uint32_t)zone->first);
        iss_read_waveform(work->waveform, &own->history, &own->cells, cutoff, own->filter.amounts);

        iss_find_gains(&own->filter, &own->cells);
        iss_filter_mixture(&own->filter, &own->cells, own->mixture);
        iss_add_amounts(&own->filter, &own->cells);
        iss_synthesise(&own->lapped, &own->stems, own->filter.spectra, own->filter.groups, t, audio.stems,
                       audio.stride);
    }
    clear_padding(outline, audio.mixture);
}

iss_status iss_synthesise_zones(const iss_outline *outline, iss_pool *pool, iss_segment_audio audio) {
    workspace work = {0};
    allocate(&work, pool, outline);
    if (pool->failed || pool->only_measures) return ISS_NO_MEMORY;
    iss_start_ear_stream(work.stream, outline);
    for (int number = 0; number < outline->zone_count; number++) {
        if (!iss_read_ear_model(&work.zones[number].model, work.stream, &work.zones[number].cells)) return ISS_CORRUPT;
        iss_start_lapped(&work.zones[number].lapped);
    }
    if (!iss_read_equaliser(&work.equaliser, outline)) return ISS_CORRUPT;
    if (work.equaliser.is_on) equalise(&work, audio.mixture);
    iss_start_waveform(work.waveform, outline->waveform);
    for (int number = 0; number < outline->zone_count; number++) add_zone(&work, number, audio);
    return ISS_OK;
}
