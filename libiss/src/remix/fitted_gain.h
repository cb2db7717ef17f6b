/* Spec, "Short-time frames": the master's STFT, and the regularised gain that fits the stems' sum to the mixture. */
#ifndef ISS_STFT_H
#define ISS_STFT_H

#include "dsp/fft.h"

typedef struct {
    int hop;
    iss_fft fft;
    float *window;
} iss_stft;

void iss_stft_allocate(iss_stft *stft, iss_pool *pool, int hop);
void iss_start_stft(iss_stft *stft);

/* Gives the bins 0 .. hop of 2 hop samples. */
void iss_take_frame(iss_stft *stft, const quad *samples, complex_quad *bins);

/* Adds the inverse of a frame to 2 hop samples. */
void iss_add_frame(iss_stft *stft, const complex_quad *bins, quad *samples);

enum { MAX_GAIN_KNOTS = 15 };

/* The sums a, b and c at each of the knots 0, 2, 4 .. hop. */
typedef struct {
    double a[MAX_GAIN_KNOTS], b_re[MAX_GAIN_KNOTS], b_im[MAX_GAIN_KNOTS], c[MAX_GAIN_KNOTS];
} iss_correlation;

/* Correlates one frame of the mixture with the stems' sum, both laid out as the mixture is. */
void iss_correlate_frames(int hop, const complex_quad *mixture, const complex_quad *sum, iss_correlation *correlation);

/* Writes gain(hop, regularisation, radius) for the bins 0 .. hop, from the correlations of 2 radius + 1 frames. */
void iss_find_gain(int hop, double regularisation, int radius, const iss_correlation *frames, iss_complex *gains);

#endif
