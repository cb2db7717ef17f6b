/* Section 9, steps 2 to 6: a segment with level or binary factors. */
#include "equaliser.h"
#include "filter.h"
#include "refinement.h"
#include "synthesis.h"
#include "waveform.h"

typedef struct {
    const iss_outline *outline;
    bool is_refined;
    iss_factors factors;
    iss_refiner refiner;
    iss_equaliser equaliser;
    iss_cells cells;
    iss_filter filter;
    iss_lapped lapped;
    iss_inverse cosine, sine, errors;
    iss_waveform *waveform;
    iss_history history;
} workspace;

static void allocate(workspace *work, iss_pool *pool, const iss_outline *outline) {
    const iss_zone *zone = outline->zones;
    work->outline = outline;
    work->is_refined = zone->all_components && (outline->tools & (TOOL_REFINEMENT | TOOL_CORRECTION));
    iss_factors_allocate(&work->factors, pool, outline);
    if (work->is_refined) iss_refiner_allocate(&work->refiner, pool, outline);
    iss_equaliser_allocate(&work->equaliser, pool, outline);
    iss_cells_allocate(&work->cells, pool, outline, zone);
    iss_filter_allocate(&work->filter, pool, outline, zone);
    iss_lapped_allocate(&work->lapped, pool, zone);
    work->cosine = iss_inverse_allocate(pool, zone, work->filter.groups, COSINE, BLENDED);
    work->sine = iss_inverse_allocate(pool, zone, work->filter.groups, SINE, BLENDED);
    if (!(outline->tools & TOOL_WAVEFORM)) return;
    work->errors = iss_inverse_allocate(pool, zone, work->filter.groups, COSINE, WHOLE);
    work->waveform = TAKE(pool, 1, iss_waveform);
    iss_history_allocate(&work->history, pool, outline->axes, zone->hop);
}

static iss_components refine(workspace *work, const quad *mixture) {
    if (!work->is_refined) return work->factors.sent;
    for (int t = 0; t < work->lapped.frames && (work->outline->tools & TOOL_REFINEMENT); t++) {
        iss_equalise_frame(&work->equaliser, &work->lapped, mixture, t);
        iss_measure_frame(&work->refiner, work->cells.edges, work->equaliser.cosine, work->equaliser.sine, t);
    }
    iss_refine(&work->refiner, &work->factors);
    return work->refiner.refined;
}

/* Returns the segment's largest variance, or 1 if all are 0. */
static double largest_variance(workspace *work, iss_components components) {
    double largest = 0;
    for (int t = 0; t < work->lapped.frames; t++) {
        iss_factor_variances(&work->factors, components, t, &work->cells);
        for (int n = 0; n < work->cells.bands * work->cells.axes; n++)
            largest = max_real(largest, work->cells.variance[n]);
    }
    return largest > 0 ? largest : 1;
}

static void add_spectra(workspace *work, iss_inverse *inverse, int t, iss_segment_audio audio) {
    iss_synthesise(&work->lapped, inverse, work->filter.spectra, work->filter.groups, t, audio.stems, audio.stride);
}

static void add_estimate(workspace *work, int t, iss_segment_audio audio) {
    iss_equalise_frame(&work->equaliser, &work->lapped, audio.mixture, t);
    iss_find_gains(&work->filter, &work->cells);
    iss_filter_mixture(&work->filter, &work->cells, work->equaliser.cosine);
    add_spectra(work, &work->cosine, t, audio);
    iss_filter_mixture(&work->filter, &work->cells, work->equaliser.sine);
    add_spectra(work, &work->sine, t, audio);
}

static void add_waveform(workspace *work, int t, iss_segment_audio audio) {
    iss_filter *filter = &work->filter;
    if (work->is_refined) iss_factor_variances(&work->factors, work->factors.sent, t, &work->cells);
    iss_factor_steps(&work->factors, t, &work->cells);
    iss_find_posterior(&work->cells, code_value(-2 * work->outline->cutoff, 1));
    memset(filter->amounts, 0, (size_t)(work->cells.axes * filter->hop) * sizeof(float));
    iss_read_waveform(work->waveform, &work->history, &work->cells, 0, filter->amounts);
    clear_quads(filter->spectra, filter->groups * filter->hop);
    iss_add_amounts(filter, &work->cells);
    add_spectra(work, &work->errors, t, audio);
}

iss_status iss_synthesise_factors(const iss_outline *outline, iss_pool *pool, iss_segment_audio audio) {
    workspace work = {0};
    allocate(&work, pool, outline);
    if (pool->failed || pool->only_measures) return ISS_NO_MEMORY;
    if (!iss_read_factors(&work.factors, &work.cells) || !iss_read_equaliser(&work.equaliser, outline))
        return ISS_CORRUPT;
    if (!outline->actives) return ISS_OK;
    iss_start_lapped(&work.lapped);
    if (work.waveform) iss_start_waveform(work.waveform, outline->waveform);

    const bool is_binary = outline->tools & TOOL_BINARY;
    iss_components components = refine(&work, audio.mixture);
    double largest = is_binary ? largest_variance(&work, components) : 1, *variances = work.cells.variance;
    for (int t = 0; t < work.lapped.frames; t++) {
        iss_factor_variances(&work.factors, components, t, &work.cells);
        if (is_binary)
            for (int n = 0; n < work.cells.bands * work.cells.axes; n++)
                variances[n] = variances[n] / largest + 0x1p-40;
        add_estimate(&work, t, audio);
        if (work.waveform) add_waveform(&work, t, audio);
    }
    return ISS_OK;
}
