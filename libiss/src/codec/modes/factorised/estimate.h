/* The Wiener estimate of the SDR and paper modes: refine the factors, filter the MDCT and the MDST, and blend their
 * inverses. */
#ifndef ISS_ESTIMATE_H
#define ISS_ESTIMATE_H

#include "codec/modes/factorised/refinement.h"
#include "codec/modes/table.h"
#include "codec/tools/equaliser.h"
#include "codec/tools/wiener.h"

typedef struct {
    const iss_segment_header *header;
    bool is_refined;
    iss_factors factors;
    iss_refiner refiner;
    iss_equaliser equaliser;
    iss_cells cells;
    iss_wiener filter;
    iss_mdct mdct;
    iss_imdct cosine, sine;
} iss_estimator;

void iss_estimator_allocate(iss_estimator *work, iss_pool *pool, const iss_segment_header *header);

/* Follows a mode's factor stream: reads the correction and the equaliser. Returns false if a stream is corrupt. */
bool iss_start_estimator(iss_estimator *work);

/* Returns B and G after refinement and correction, or as sent if the segment has neither. */
iss_components iss_final_components(iss_estimator *work, const quad *mixture);

/* Filters frame t of the mixture by the cells' variances, and adds the result to the stems. */
void iss_add_estimate(iss_estimator *work, int t, iss_segment_audio audio);

/* Adds the inverse transform of the filter's spectra, as frame t, to the stems. */
void iss_add_spectra(iss_estimator *work, iss_imdct *inverse, int t, iss_segment_audio audio);

#endif
