#include "remix/fitted_gain.h"

static int knot_at(int k) { return k ? 1 << k : 0; }

/* Mono is counted twice, in all three sums alike. */
void iss_correlate_frames(int hop, const complex_quad *mixture, const complex_quad *sum, iss_correlation *correlation) {
    *correlation = (iss_correlation){0};
    for (int k = 0; knot_at(k) < hop; k++) {
        const int start = knot_at(k), stop = knot_at(k + 1);
        double falling[4] = {0}, rising[4] = {0};
        for (int f = start; f < stop + (stop == hop); f++) {
            double terms[4] = {0};
            for (int c = 0; c < 2; c++) {
                double yr = mixture[f].re.lane[c], yi = mixture[f].im.lane[c], ur = sum[f].re.lane[c],
                       ui = sum[f].im.lane[c];
                terms[0] += ur * ur + ui * ui;
                terms[1] += yr * ur + yi * ui;
                terms[2] += yi * ur - yr * ui;
                terms[3] += yr * yr + yi * yi;
            }
            for (int i = 0; i < 4; i++) {
                falling[i] += terms[i] * (stop - f);
                rising[i] += terms[i] * (f - start);
            }
        }
        double *sums[4] = {correlation->a, correlation->b_re, correlation->b_im, correlation->c};
        for (int i = 0; i < 4; i++) {
            sums[i][k] += falling[i] / (stop - start);
            sums[i][k + 1] += rising[i] / (stop - start);
        }
    }
}

static iss_complex gain_at_knot(int k, double regularisation, int radius, const iss_correlation *frames) {
    double a = 0, b_re = 0, b_im = 0, c = 0;
    for (int t = 0; t <= 2 * radius; t++) {
        a += frames[t].a[k];
        b_re += frames[t].b_re[k];
        b_im += radius ? frames[t].b_im[k] : 0;
        c += frames[t].c[k];
    }
    if (a == 0) return (iss_complex){1, 0};
    double e = regularisation * max_real(c - (b_re * b_re + b_im * b_im) / a, 0);
    return (iss_complex){(float)((b_re + e) / (a + e)), (float)(b_im / (a + e))};
}

void iss_find_gain(int hop, double regularisation, int radius, const iss_correlation *frames, iss_complex *gains) {
    gains[0] = gain_at_knot(0, regularisation, radius, frames);
    for (int k = 0; knot_at(k) < hop; k++) {
        const int start = knot_at(k), width = knot_at(k + 1) - start;
        const iss_complex from = gains[start],
                          to = gains[start + width] = gain_at_knot(k + 1, regularisation, radius, frames);
        const iss_complex slope = {(to.re - from.re) / (float)width, (to.im - from.im) / (float)width};
        for (int i = 1; i < width; i++)
            gains[start + i] = (iss_complex){from.re + slope.re * (float)i, from.im + slope.im * (float)i};
    }
}
