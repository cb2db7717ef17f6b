/* Spec, "SDR mode": a Wiener estimate from level factors, and the coded error of that estimate. */
#include "codec/modes/factorised/estimate.h"
#include "codec/modes/factorised/nmf_fields.h"
#include "codec/modes/sdr/level_factors.h"
#include "codec/tools/waveform.h"

enum { MAX_STEP_CODE = 15360 };

void iss_read_sdr_fields(iss_segment_header *header, iss_fields *fields) {
    iss_read_nmf_fields(header, fields);
    if (header->tools & TOOL_WAVEFORM) iss_read_steps(header, fields, 15, MAX_STEP_CODE);
}

/* The state of the waveform tool. */
typedef struct {
    iss_waveform *stream;
    iss_history history;
    iss_imdct inverse;
} waveform_workspace;

/* Sets the cells' steps for frame t. */
static void set_steps(const iss_factors *factors, int t, iss_cells *cells) {
    const iss_segment_header *header = factors->header;
    double largest = 0;
    for (int k = 0; k < cells->axes; k++) {
        int source = k / cells->channels;
        double step = source < header->actives ? code_value(header->steps[source], 256) : HIDDEN_STEP * largest;
        if (source < header->actives) largest = max_real(largest, step);
        cells->step[k] = step * envelope_at(factors, source, t);
    }
    for (int f = 1; f < cells->bands; f++)
        memcpy(cells->step + f * cells->axes, cells->step, (size_t)cells->axes * sizeof(double));
}

/* Decodes frame t of the waveform stream, and adds it to the stems. The posterior comes from the factors as sent. */
static void add_waveform(iss_estimator *work, waveform_workspace *waveform, int t, iss_segment_audio audio) {
    iss_wiener *filter = &work->filter;
    if (work->is_refined) iss_factor_variances(&work->factors, work->factors.sent, t, &work->cells);
    set_steps(&work->factors, t, &work->cells);
    iss_find_posterior(&work->cells, code_value(-2 * work->header->cutoff, 1));
    memset(filter->coefficients, 0, (size_t)(work->cells.axes * filter->hop) * sizeof(float));
    iss_read_waveform(waveform->stream, &waveform->history, &work->cells, 0, filter->coefficients);
    clear_quads(filter->spectra, filter->groups * filter->hop);
    iss_add_coefficients(filter, &work->cells);
    iss_add_spectra(work, &waveform->inverse, t, audio);
}

iss_status iss_synthesise_sdr(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio) {
    iss_estimator work = {0};
    waveform_workspace waveform = {0};
    iss_estimator_allocate(&work, pool, header);
    if (header->tools & TOOL_WAVEFORM) {
        waveform.inverse = iss_imdct_allocate(pool, header->zones, work.filter.groups, COSINE, WHOLE);
        waveform.stream = TAKE(pool, 1, iss_waveform);
        iss_history_allocate(&waveform.history, pool, header->axes, header->zones->hop);
    }
    if (pool->failed || pool->only_measures) return ISS_NO_MEMORY;
    if (!iss_read_level_factors(&work.factors) || !iss_start_estimator(&work)) return ISS_CORRUPT;
    if (!header->actives) return ISS_OK;
    if (waveform.stream) iss_start_waveform(waveform.stream, header->waveform);

    const iss_components components = iss_final_components(&work, audio.mixture);
    for (int t = 0; t < work.mdct.frames; t++) {
        iss_factor_variances(&work.factors, components, t, &work.cells);
        iss_add_estimate(&work, t, audio);
        if (waveform.stream) add_waveform(&work, &waveform, t, audio);
    }
    return ISS_OK;
}
