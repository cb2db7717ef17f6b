/* Spec, "Waveform stream": the trellis-coded coefficients, and their context model. */
#ifndef ISS_WAVEFORM_H
#define ISS_WAVEFORM_H

#include "codec/tools/arithmetic.h"
#include "codec/tools/posterior.h"

enum { SIZE_CLASSES = 34, KINDS = 3, UNARY = 14 };

/* The coder and its contexts, which last through all the zones of a segment. */
typedef struct {
    iss_coder coder;
    iss_context contexts[SIZE_CLASSES][KINDS][UNARY];
} iss_waveform;

/* One entry of both tracks of the context model: abs(w) in A, and the standard deviation in Z. */
typedef struct {
    double size, deviation;
} iss_tracks;

/* An axis's `last`, with a 0 before and after the bins. It is also 0 outside start .. stop - 1. */
typedef struct {
    iss_tracks *bins;
    int start, stop;
} iss_last_row;

/* The context model's memory of earlier frames and axes, within one zone. */
typedef struct {
    int bins;
    iss_last_row last[MAX_AXES], spare;
    iss_tracks *mean, *stack;
} iss_history;

void iss_start_waveform(iss_waveform *waveform, iss_stream stream);
void iss_history_allocate(iss_history *history, iss_pool *pool, int axes, int bins);

/* Reads one frame, in the cells whose deviation is above 0 and at least `cutoff`. Each value that is not 0 replaces
 * coefficients[k * bins + b] with its dequantised value. */
void iss_read_waveform(iss_waveform *waveform, iss_history *history, const iss_cells *cells, double cutoff,
                       float *coefficients);

#endif
