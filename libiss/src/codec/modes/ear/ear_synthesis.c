/* Spec, "Ear-mode audio": in each zone, the filtered mixture plus the coded coefficients and noise filling. */
#include <math.h>

#include "codec/modes/ear/ear_model.h"
#include "codec/modes/table.h"
#include "codec/tools/equaliser.h"
#include "codec/tools/waveform.h"
#include "codec/tools/wiener.h"

typedef struct {
    iss_ear_model model;
    iss_cells cells;
    iss_wiener filter;
    iss_history history;
    iss_mdct mdct;
    iss_imdct stems, subtracted;
    quad *mixture; /* X */
} zone_workspace;

typedef struct {
    const iss_segment_header *header;
    iss_ear_stream *stream;
    iss_waveform *waveform;
    iss_equaliser equaliser;
    iss_imdct cosine, sine;
    zone_workspace zones[MAX_ZONES];
} workspace;

static void allocate(workspace *work, iss_pool *pool, const iss_segment_header *header) {
    work->header = header;
    work->stream = TAKE(pool, 1, iss_ear_stream);
    work->waveform = TAKE(pool, 1, iss_waveform);
    if (header->tools & TOOL_EQUALISER) {
        iss_equaliser_allocate(&work->equaliser, pool, header);
        work->cosine = iss_imdct_allocate(pool, header->zones, 1, COSINE, BLENDED);
        work->sine = iss_imdct_allocate(pool, header->zones, 1, SINE, BLENDED);
    }
    for (int number = 0; number < header->zone_count; number++) {
        const iss_zone *zone = &header->zones[number];
        zone_workspace *own = &work->zones[number];
        iss_ear_model_allocate(&own->model, pool, header, zone);
        iss_cells_allocate(&own->cells, pool, header, zone);
        iss_wiener_allocate(&own->filter, pool, header, zone);
        iss_history_allocate(&own->history, pool, header->axes, zone->stop);
        iss_mdct_allocate(&own->mdct, pool, zone);
        own->stems = iss_imdct_allocate(pool, zone, own->filter.groups, COSINE, WHOLE);
        own->subtracted = iss_imdct_allocate(pool, zone, 1, COSINE, NEGATED);
        own->mixture = TAKE(pool, zone->hop, quad);
    }
}

static void clear_padding(const iss_segment_header *header, quad *mixture) {
    clear_quads(mixture + header->length, header->blocks * BLOCK - header->length);
}

/* Equalises the mixture in place, which is safe because the samples that a frame completes precede all that later
 * frames read. */
static void equalise(workspace *work, quad *mixture) {
    iss_mdct *mdct = &work->zones[0].mdct;
    for (int t = 0, done = 0; t < mdct->frames; t++) {
        iss_equalise_frame(&work->equaliser, mdct, mixture, t);
        int complete = (t + 1) * mdct->hop - (t < mdct->frames - 1 ? mdct->hop / 2 : 0);
        clear_quads(mixture + done, complete - done);
        done = complete;
        iss_add_imdct_frame(mdct, &work->cosine, work->equaliser.cosine, 1, t, mixture, 0);
        iss_add_imdct_frame(mdct, &work->sine, work->equaliser.sine, 1, t, mixture, 0);
    }
    clear_padding(work->header, mixture);
}

/* Spec, "Noise filling": sets every coefficient to the noise magnitude of its slot. */
static void set_noise_magnitudes(zone_workspace *own, double cutoff, double noise_level) {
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
            double s = cells->deviation[f * axes + k], step = cells->step[f * axes + k],
                   q = min_real(s * s, power / (step * step));
            double softening = s >= cutoff ? 1 / 0.36 : 0, fading = 1 + s * s / 4;
            sizes[k] = (float)(noise_level * sqrt(q / ((1 + q * softening) * fading * fading)));
        }
        for (int k = 0; k < axes; k++)
            for (int b = start; b < stop; b++) own->filter.coefficients[k * bins + b] = sizes[k];
    }
}

/* Gives coefficient n the sign that `key` + n hashes to. */
static void set_noise_signs(float *coefficients, int count, uint32_t key) {
    for (int n = 0; n < count; n++) {
        uint32_t h = key + (uint32_t)n, bits;
        h = (h ^ h >> 16) * 0x85EBCA6Bu;
        h = (h ^ h >> 13) * 0xC2B2AE35u;
        memcpy(&bits, &coefficients[n], sizeof bits);
        bits ^= h & 0x80000000u;
        memcpy(&coefficients[n], &bits, sizeof bits);
    }
}

/* Adds one zone to the stems, and subtracts its bins from the mixture for the zones that follow. */
static void add_zone(workspace *work, int number, iss_segment_audio audio) {
    const iss_segment_header *header = work->header;
    const iss_zone *zone = &header->zones[number];
    zone_workspace *own = &work->zones[number];
    const double cutoff = header->cutoff / 16.0;
    uint32_t key = (uint32_t)(MAX_ZONES * header->index + number) * 0x9E3779B9u;
    for (int t = 0; t < zone->frames; t++) {
        iss_mdct_frame(&own->mdct, audio.mixture, t, COSINE, own->mixture);
        clear_quads(own->mixture + zone->stop, zone->hop - zone->stop);
        if (number < header->zone_count - 1)
            iss_add_imdct_frame(&own->mdct, &own->subtracted, own->mixture, 1, t, audio.mixture, 0);

        iss_ear_frame(&own->model, work->stream, t, &own->cells);
        iss_find_posterior(&own->cells, 0);
        set_noise_magnitudes(own, cutoff, header->noise_level / 16.0);
        for (int k = 0; k < header->axes; k++, key += (uint32_t)zone->stop)
            set_noise_signs(own->filter.coefficients + k * zone->stop + zone->first, zone->stop - zone->first,
                            key + (uint32_t)zone->first);
        iss_read_waveform(work->waveform, &own->history, &own->cells, cutoff, own->filter.coefficients);

        iss_find_gains(&own->filter, &own->cells);
        iss_filter_mixture(&own->filter, &own->cells, own->mixture);
        iss_add_coefficients(&own->filter, &own->cells);
        iss_add_imdct_frame(&own->mdct, &own->stems, own->filter.spectra, own->filter.groups, t, audio.stems,
                            audio.stride);
    }
    clear_padding(header, audio.mixture);
}

iss_status iss_synthesise_ear(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio) {
    workspace work = {0};
    allocate(&work, pool, header);
    if (pool->failed || pool->only_measures) return ISS_NO_MEMORY;
    iss_start_ear_stream(work.stream, header);
    for (int number = 0; number < header->zone_count; number++) {
        if (!iss_read_ear_model(&work.zones[number].model, work.stream, &work.zones[number].cells)) return ISS_CORRUPT;
        iss_start_mdct(&work.zones[number].mdct);
    }
    if (!iss_read_equaliser(&work.equaliser, header)) return ISS_CORRUPT;
    if (work.equaliser.is_on) equalise(&work, audio.mixture);
    iss_start_waveform(work.waveform, header->waveform);
    for (int number = 0; number < header->zone_count; number++) add_zone(&work, number, audio);
    return ISS_OK;
}
