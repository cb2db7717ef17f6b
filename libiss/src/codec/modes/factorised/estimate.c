#include "codec/modes/factorised/estimate.h"

void iss_estimator_allocate(iss_estimator *work, iss_pool *pool, const iss_segment_header *header) {
    const iss_zone *zone = header->zones;
    work->header = header;
    work->is_refined = zone->all_components && (header->tools & (TOOL_REFINEMENT | TOOL_CORRECTION));
    iss_factors_allocate(&work->factors, pool, header);
    if (work->is_refined) iss_refiner_allocate(&work->refiner, pool, header);
    iss_equaliser_allocate(&work->equaliser, pool, header);
    iss_cells_allocate(&work->cells, pool, header, zone);
    iss_wiener_allocate(&work->filter, pool, header, zone);
    iss_mdct_allocate(&work->mdct, pool, zone);
    work->cosine = iss_imdct_allocate(pool, zone, work->filter.groups, COSINE, BLENDED);
    work->sine = iss_imdct_allocate(pool, zone, work->filter.groups, SINE, BLENDED);
}

bool iss_start_estimator(iss_estimator *work) {
    iss_finish_factors(&work->factors, &work->cells);
    iss_start_mdct(&work->mdct, SINE_WINDOW);
    return iss_read_equaliser(&work->equaliser, work->header);
}

iss_components iss_final_components(iss_estimator *work, const quad *mixture) {
    if (!work->is_refined) return work->factors.sent;
    for (int t = 0; t < work->mdct.frames && (work->header->tools & TOOL_REFINEMENT); t++) {
        iss_equalise_frame(&work->equaliser, &work->mdct, mixture, t);
        iss_measure_frame(&work->refiner, work->cells.edges, work->equaliser.cosine, work->equaliser.sine, t);
    }
    iss_refine(&work->refiner, &work->factors);
    return work->refiner.refined;
}

void iss_add_spectra(iss_estimator *work, iss_imdct *inverse, int t, iss_segment_audio audio) {
    iss_add_imdct_frame(&work->mdct, inverse, work->filter.spectra, work->filter.groups, t, audio.stems, audio.stride);
}

void iss_add_estimate(iss_estimator *work, int t, iss_segment_audio audio) {
    iss_equalise_frame(&work->equaliser, &work->mdct, audio.mixture, t);
    iss_find_gains(&work->filter, &work->cells);
    iss_filter_mixture(&work->filter, &work->cells, work->equaliser.cosine);
    iss_add_spectra(work, &work->cosine, t, audio);
    iss_filter_mixture(&work->filter, &work->cells, work->equaliser.sine);
    iss_add_spectra(work, &work->sine, t, audio);
}
