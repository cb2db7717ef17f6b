/* Spec, "Short-time frames": the regularised gain that fits the stems' sum to the mixture. */
#ifndef ISS_FITTED_GAIN_H
#define ISS_FITTED_GAIN_H

#include "dsp/stft.h"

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
