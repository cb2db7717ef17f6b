/* A signal at another sample rate, timing and level, by a Kaiser-windowed sinc. */
#ifndef ISS_RESAMPLER_H
#define ISS_RESAMPLER_H

#include "support/signals.h"

/* y[n] = gain * x[n * x's rate / rate + offset], for n under `length`. */
typedef struct {
    int rate;
    int64_t length;
    double offset, gain;
} iss_timing;

typedef struct {
    iss_signal signal;
    iss_window window;
    int64_t whole; /* of the offset */
    double fraction, gain;
    int half_taps, taps, phases, chunk;
    float *table; /* [phase * taps + i], with a spare row for a blend of two; NULL if samples are only moved */
    bool has_table;
} iss_resampler;

void iss_resampler_allocate(iss_resampler *resampler, iss_pool *pool, iss_signal *source, iss_timing timing);

#endif
