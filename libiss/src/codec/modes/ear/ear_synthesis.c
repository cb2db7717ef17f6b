/* Spec, "Ear-mode audio": in each zone, the filtered mixture plus the coded coefficients and noise filling. */
#include <math.h>

#include "codec/modes/ear/ear_model.h"
#include "codec/modes/ear/filterbank.h"
#include "codec/tools/equaliser.h"
#include "codec/tools/waveform.h"
#include "codec/tools/wiener.h"

typedef struct {
    iss_ear_model model;
    iss_cells cells;
    iss_wiener filter;
    iss_history history;
    iss_mdct mdct; /* This and what follows serve a cascade. */
    iss_imdct stems, subtracted;
    quad *mixture;
} zone_workspace;

typedef struct {
    const iss_segment_header *header;
    iss_ear_stream *stream;
    iss_waveform *waveform;
    iss_equaliser equaliser;
    iss_mdct mdct; /* the equaliser's */
    iss_imdct cosine, sine;
    iss_filterbank bank;
    zone_workspace zones[MAX_ZONES];
} workspace;

static void allocate(workspace *work, iss_pool *pool, const iss_segment_header *header) {
    work->header = header;
    work->stream = TAKE(pool, 1, iss_ear_stream);
    work->waveform = TAKE(pool, 1, iss_waveform);
    if (header->tools & TOOL_EQUALISER) {
        iss_equaliser_allocate(&work->equaliser, pool, header);
        iss_mdct_allocate(&work->mdct, pool, &work->equaliser.zone);
        work->cosine = iss_imdct_allocate(pool, &work->equaliser.zone, 1, COSINE, BLENDED);
        work->sine = iss_imdct_allocate(pool, &work->equaliser.zone, 1, SINE, BLENDED);
    }
    iss_filterbank_allocate(&work->bank, pool, header);
    for (int number = 0; number < header->zone_count; number++) {
        const iss_zone *zone = &header->zones[number];
        zone_workspace *own = &work->zones[number];
        iss_ear_model_allocate(&own->model, pool, header, zone);
        iss_cells_allocate(&own->cells, pool, header, zone);
        iss_wiener_allocate(&own->filter, pool, header, zone);
        iss_history_allocate(&own->history, pool, header->axes, zone->stop);
        if (header->subband_count) continue;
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
    iss_mdct *mdct = &work->mdct;
    iss_start_mdct(mdct, SINE_WINDOW);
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
static void set_noise_magnitudes(zone_workspace *own, const quad *mixture, double cutoff, double noise_level) {
    const iss_cells *cells = &own->cells;
    const int axes = cells->axes, bins = cells->edges[cells->bands];
    for (int f = 0; f < cells->bands; f++) {
        const int start = cells->edges[f], stop = cells->edges[f + 1];
        double power = 0;
        for (int b = start; b < stop; b++) {
            double left = mixture[b].lane[0], right = mixture[b].lane[1];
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

/* Sets the filter's spectra for frame t of a zone, given the mixture's. The frame starts at sample `start`. */
static void decode_frame(workspace *work, int number, int t, int start, const quad *mixture) {
    const iss_segment_header *header = work->header;
    const iss_zone *zone = &header->zones[number];
    zone_workspace *own = &work->zones[number];
    const double cutoff = header->cutoff / 16.0;
    iss_ear_frame(&own->model, work->stream, t, start / BLOCK, &own->cells);
    iss_find_posterior(&own->cells, 0);
    set_noise_magnitudes(own, mixture, cutoff, header->noise_level / 16.0);
    const uint32_t key = (uint32_t)((header->subband_count ? 8 : 4) * header->index + number) * 0x9E3779B9u;
    for (int k = 0; k < header->axes; k++)
        set_noise_signs(own->filter.coefficients + k * zone->stop + zone->first, zone->stop - zone->first,
                        key + (uint32_t)((t * header->axes + k) * zone->stop + zone->first));
    iss_read_waveform(work->waveform, &own->history, &own->cells, cutoff, own->filter.coefficients);

    iss_find_gains(&own->filter, &own->cells);
    iss_filter_mixture(&own->filter, &own->cells, mixture);
    iss_add_coefficients(&own->filter, &own->cells);
}

/* Sets the stems' bins in the frames of one zone of a subband. */
static void decode_zone(workspace *work, int number) {
    const iss_zone *zone = &work->header->zones[number];
    const iss_subband *subband = &work->header->subbands[zone->subband];
    const iss_segment_audio audio = work->bank.stages[zone->subband].audio;
    iss_wiener *filter = &work->zones[number].filter;
    filter->stride = audio.stride;
    for (int t = 0, start = 0; t < zone->frames; start += zone->hop) {
        if (is_short(subband, start / subband->hops[0]) != zone->is_short) continue;
        filter->spectra = audio.stems + (start >> subband->shift);
        decode_frame(work, number, t++, start, audio.mixture + (start >> subband->shift));
    }
}

/* Spec, "The cascade": adds one zone to the stems, and subtracts its bins from the mixture for those that follow. */
static void add_cascade_zone(workspace *work, int number, iss_segment_audio audio) {
    const iss_zone *zone = &work->header->zones[number];
    zone_workspace *own = &work->zones[number];
    iss_start_mdct(&own->mdct, SINE_WINDOW);
    for (int t = 0; t < zone->frames; t++) {
        iss_mdct_frame(&own->mdct, audio.mixture, t, COSINE, own->mixture);
        clear_quads(own->mixture + zone->stop, zone->hop - zone->stop);
        if (number < work->header->zone_count - 1)
            iss_add_imdct_frame(&own->mdct, &own->subtracted, own->mixture, 1, t, audio.mixture, 0);
        decode_frame(work, number, t, t * zone->hop, own->mixture);
        iss_add_imdct_frame(&own->mdct, &own->stems, own->filter.spectra, own->filter.groups, t, audio.stems,
                            audio.stride);
    }
    clear_padding(work->header, audio.mixture);
}

iss_status iss_synthesise_ear(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio) {
    workspace work = {0};
    allocate(&work, pool, header);
    if (pool->failed || pool->only_measures) return ISS_NO_MEMORY;
    iss_start_ear_stream(work.stream, header);
    for (int number = 0; number < header->zone_count; number++)
        if (!iss_read_ear_model(&work.zones[number].model, work.stream, &work.zones[number].cells)) return ISS_CORRUPT;
    if (!iss_read_equaliser(&work.equaliser, header)) return ISS_CORRUPT;
    if (work.equaliser.is_on) equalise(&work, audio.mixture);
    iss_start_waveform(work.waveform, header->waveform);
    if (header->subband_count) {
        iss_split_mixture(&work.bank, audio);
        for (int number = 0; number < header->zone_count; number++) decode_zone(&work, number);
        iss_join_stems(&work.bank);
    } else {
        for (int number = 0; number < header->zone_count; number++) add_cascade_zone(&work, number, audio);
    }
    return ISS_OK;
}
