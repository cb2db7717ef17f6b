/* Section 13, frames: the short-time transform, and the gain that brings the stems' sum near the mixture. */
#ifndef ISS_FRAMES_H
#define ISS_FRAMES_H

#include "fft.h"

typedef struct {
    int hop;
    iss_fft fft;
    float *window;
} iss_frames;

void iss_frames_allocate(iss_frames *frames, iss_pool *pool, int hop);
void iss_start_frames(iss_frames *frames);

/* Gives the bins 0 .. hop of 2 hop samples. */
void iss_take_frame(iss_frames *frames, const quad *samples, complex_quad *bins);

/* Adds the inverse of a frame to 2 hop samples. */
void iss_add_frame(iss_frames *frames, const complex_quad *bins, quad *samples);

enum { MAX_GAIN_KNOTS = 15 };

/* a, b and c at each of the knots 0, 2, 4 .. hop. */
typedef struct {
    double a[MAX_GAIN_KNOTS], b_re[MAX_GAIN_KNOTS], b_im[MAX_GAIN_KNOTS], c[MAX_GAIN_KNOTS];
} iss_likeness;

/* Compares one frame of the mixture with the stems' sum, both laid out as the mixture is. */
void iss_compare_frames(int hop, const complex_quad *mixture, const complex_quad *sum, iss_likeness *likeness);

/* Writes gain(hop, caution, spread) for the bins 0 .. hop, from 2 spread + 1 frames' comparisons. */
void iss_find_gain(int hop, double caution, int spread, const iss_likeness *frames, iss_turn *gains);

#endif
