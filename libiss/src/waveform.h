/* Section 8: the waveform stream. */
#ifndef ISS_WAVEFORM_H
#define ISS_WAVEFORM_H

#include "cells.h"
#include "coder.h"

enum { SIZE_CLASSES = 34, KINDS = 3, UNARY = 14 };

/* The coder and its contexts, which last through all the zones of a segment. */
typedef struct {
    iss_coder coder;
    iss_context contexts[SIZE_CLASSES][KINDS][UNARY];
} iss_waveform;

/* One entry of both tracks. */
typedef struct {
    double size, spread;
} iss_tracks;

/* An axis's `last`, with a 0 before and after the bins. It is also 0 outside start .. stop - 1. */
typedef struct {
    iss_tracks *bins;
    int start, stop;
} iss_last_row;

/* What is remembered within one zone. */
typedef struct {
    int bins;
    iss_last_row last[MAX_AXES], spare;
    iss_tracks *mean, *stack;
} iss_history;

void iss_start_waveform(iss_waveform *waveform, iss_stream stream);
void iss_history_allocate(iss_history *history, iss_pool *pool, int axes, int bins);

/* Reads one frame, in the cells whose spread is above 0 and at least `cutoff`. Each value that is not 0 replaces
 * amounts[k * bins + b] with the number that it stands for. */
void iss_read_waveform(iss_waveform *waveform, iss_history *history, const iss_cells *cells, double cutoff,
                       float *amounts);

#endif
