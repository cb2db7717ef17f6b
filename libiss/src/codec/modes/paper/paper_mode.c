/* Spec, "Paper mode": a Wiener estimate from binary factors. */
#include "codec/modes/factorised/estimate.h"
#include "codec/modes/factorised/nmf_fields.h"
#include "codec/modes/paper/runs.h"

void iss_read_paper_fields(iss_segment_header *header, iss_fields *fields) { iss_read_nmf_fields(header, fields); }

/* Sets `sent`, with the same basis for each axis. Returns false if the stream is corrupt. */
static bool read_binary_factors(iss_factors *factors) {
    const iss_zone *zone = factors->header->zones;
    const int channels = factors->header->song->channels, bands = zone->bands;
    const int basis_count = zone->all_components * bands, gain_count = zone->all_components * zone->frames;
    if (!iss_read_runs(factors->header->factors, factors->basis_levels, basis_count, factors->gain_levels, gain_count))
        return false;
    TRACE_EACH("basis", basis_count, factors->basis_levels[n]);
    TRACE_EACH("gain", gain_count, factors->gain_levels[n]);
    for (int row = 0; row < zone->all_components * channels; row++) {
        const int first = row / channels * bands;
        for (int f = 0; f < bands; f++) factors->sent.bases[row * bands + f] = factors->basis_levels[first + f];
    }
    for (int n = 0; n < gain_count; n++) factors->sent.gains[n] = factors->gain_levels[n];
    return true;
}

/* Returns the segment's largest variance, or 1 if all are 0. */
static double largest_variance(iss_estimator *work, iss_components components) {
    double largest = 0;
    for (int t = 0; t < work->mdct.frames; t++) {
        iss_factor_variances(&work->factors, components, t, &work->cells);
        for (int n = 0; n < work->cells.bands * work->cells.axes; n++)
            largest = max_real(largest, work->cells.variance[n]);
    }
    return largest > 0 ? largest : 1;
}

iss_status iss_synthesise_paper(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio) {
    iss_estimator work = {0};
    iss_estimator_allocate(&work, pool, header);
    if (pool->failed || pool->only_measures) return ISS_NO_MEMORY;
    if (!read_binary_factors(&work.factors) || !iss_start_estimator(&work)) return ISS_CORRUPT;

    const iss_components components = iss_final_components(&work, audio.mixture);
    double largest = largest_variance(&work, components), *variances = work.cells.variance;
    for (int t = 0; t < work.mdct.frames; t++) {
        iss_factor_variances(&work.factors, components, t, &work.cells);
        for (int n = 0; n < work.cells.bands * work.cells.axes; n++) variances[n] = variances[n] / largest + 0x1p-40;
        iss_add_estimate(&work, t, audio);
    }
    return ISS_OK;
}
