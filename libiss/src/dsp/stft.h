/* Spec, "Short-time frames": a Fourier transform of windowed frames that overlap by half. */
#ifndef ISS_STFT_H
#define ISS_STFT_H

#include "dsp/fft.h"
#include "dsp/window.h"

typedef struct {
    int hop;
    iss_fft fft;
    float *window;
} iss_stft;

void iss_stft_allocate(iss_stft *stft, iss_pool *pool, int hop);
void iss_start_stft(iss_stft *stft, iss_window_shape shape);

/* Gives the bins 0 .. hop of 2 hop samples. */
void iss_take_frame(iss_stft *stft, const quad *samples, complex_quad *bins);

/* Adds the inverse of a frame to 2 hop samples. */
void iss_add_frame(iss_stft *stft, const complex_quad *bins, quad *samples);

/* Sets hop samples to `tail` plus the first half of a frame's inverse, and then sets `tail` to the second half. */
void iss_finish_hop(iss_stft *stft, const complex_quad *bins, quad *tail, quad *samples);

#endif
