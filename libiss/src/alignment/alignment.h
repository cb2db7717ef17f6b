/* docs/fingerprint.md: recognising a mixture, and finding its delay and gain, as `iss` does. */
#ifndef ISS_ALIGNMENT_H
#define ISS_ALIGNMENT_H

#include "codec/format/container.h"
#include "dsp/resampler.h"

/* mixture[n + delay] = gain * encoded[n], with the delay counted at the encoded rate. */
typedef struct {
    double delay, gain;
    bool differs;
    int stems[MAX_STEMS]; /* as iss_stem_differs */
} iss_alignment;

/* Recognises the mixture and sets `found`, or returns ISS_WRONG_MIXTURE. On a pool that only measures, this stops once
 * it has allocated. */
iss_status iss_align(iss_alignment *found, const iss_song *song, iss_input *mixture, iss_pool *pool);

/* Returns the timing that turns a mixture with this rate, delay and gain back into the encoded one. */
static inline iss_timing timing_as_encoded(const iss_song *song, int rate, double delay, double gain) {
    return (iss_timing){song->rate, song->length, delay * rate / song->rate, 1 / gain};
}

#endif
