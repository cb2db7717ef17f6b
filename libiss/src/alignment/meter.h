/* docs/fingerprint.md: taking a fingerprint's measurements on a signal at the encoded rate. */
#ifndef ISS_METER_H
#define ISS_METER_H

#include "alignment/fingerprint.h"
#include "dsp/fft.h"
#include "support/signals.h"

/* A failed read sets `status` and gives zeros, so that a search can go on safely and look at it once. */
typedef struct {
    const iss_fingerprint *print;
    iss_status status;
    quad *chunk;
    float *mono, *filtered, *taps;
    int half_taps;
    iss_fft span_fft, check_fft;
    complex_quad *bins;
} iss_meter;

/* `margin` is the largest that iss_band_pass is given. */
void iss_meter_allocate(iss_meter *meter, iss_pool *pool, const iss_fingerprint *print, int margin);
void iss_start_meter(iss_meter *meter);

/* Returns y over the span, with `margin` more samples at each end. The pointer is at the span's start, and the taps
 * have an absolute sum of 1. */
const float *iss_band_pass(iss_meter *meter, iss_signal *signal, int margin);

/* S(d) */
double iss_probe_sum(const iss_fingerprint *print, const float *filtered, int d);

/* The span's RMS over the three bands, and the low and the high band against the middle one in dB. */
typedef struct {
    double level, low, high;
} iss_balance;

iss_balance iss_measure_balance(iss_meter *meter, iss_signal *signal);

/* Returns the RMS of x in one block of 256 samples. */
double iss_block_level(iss_meter *meter, iss_signal *signal, int block);

/* Returns by how many dB the signal exceeds the stored level of a stem presence check. */
double iss_presence_excess(iss_meter *meter, iss_signal *signal, const iss_presence_check *check);

/* The largest sample of a range, and a bound on the rounding error of each. */
typedef struct {
    double peak, error;
} iss_rounding;

iss_rounding iss_measure_rounding(iss_meter *meter, iss_signal *signal, int64_t start, int count);

#endif
