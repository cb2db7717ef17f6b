/* Spec, "The master": the stems as they sound in the mixture.
 *
 * They are computed in blocks on a fixed grid, each with its own margins, so a sample does not depend on the order in
 * which ranges are read. */
#ifndef ISS_MASTER_H
#define ISS_MASTER_H

#include "remix/fitted_gain.h"
#include "remix/master_chunk.h"
#include "support/signals.h"

typedef struct {
    iss_signal signal;
    const iss_song *song;
    iss_master_chunk chunk;
    int hops;     /* long hops in a block */
    int64_t held; /* which block `result` has, or -1 */
    bool is_started;
    iss_window stems, mixture;
    iss_stft long_stft, short_stft;
    quad *shaped, *result, *gathered;
    complex_quad *bins, *target, *sum;
    iss_complex *gains;
    iss_correlation *correlations;
} iss_master;

/* Tells whether the mastered stems differ from the delivered ones. */
static inline bool has_master(const iss_song *song) {
    return song->master.bytes || (song->tools & (TOOL_HIDDEN | TOOL_EQUALISER));
}

void iss_master_allocate(iss_master *master, iss_pool *pool, const iss_song *song, iss_signal *stems,
                         iss_signal *mixture);

#endif
