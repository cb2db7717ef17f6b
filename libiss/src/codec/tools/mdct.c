#include "codec/tools/mdct.h"

#include <math.h>

void iss_mdct_allocate(iss_mdct *mdct, iss_pool *pool, const iss_zone *zone) {
    mdct->hop = zone->hop;
    mdct->frames = zone->frames;
    iss_fft_allocate(&mdct->fft, pool, zone->hop / 2);
    mdct->twiddles = TAKE(pool, zone->hop / 2, iss_complex);
    mdct->window = TAKE(pool, zone->hop / 2, iss_complex);
    mdct->frame = TAKE(pool, zone->hop, quad);
}

iss_imdct iss_imdct_allocate(iss_pool *pool, const iss_zone *zone, int groups, iss_parity parity, iss_weight weight) {
    return (iss_imdct){parity, weight, TAKE(pool, groups * zone->hop / 2, quad)};
}

static iss_complex fold_angle(iss_window_shape shape, int i, int overlap) {
    double angle = window_angle(shape, PI / 4 * (1 + (i + 0.5) / overlap));
    return (iss_complex){(float)cos(angle), (float)sin(angle)};
}

void iss_start_mdct(iss_mdct *mdct, iss_window_shape shape) {
    iss_start_fft(&mdct->fft);
    double size = sqrt(sqrt(2.0 / mdct->hop));
    for (int n = 0; n < mdct->hop / 2; n++) {
        double angle = -PI * (n + 0.125) / mdct->hop;
        mdct->twiddles[n] = (iss_complex){(float)(size * cos(angle)), (float)(size * sin(angle))};
        mdct->window[n] = fold_angle(shape, n, mdct->hop / 2);
    }
}

static inline void rotate(quad *boundary, int i, iss_complex angle, int sign) {
    quad after = boundary[i], before = boundary[-1 - i];
    boundary[i] = add(scale(after, angle.im), scale(before, (float)sign * angle.re));
    boundary[-1 - i] = sub(scale(before, angle.im), scale(after, (float)sign * angle.re));
}

void iss_fold(quad *boundary, int overlap, int sign) {
    for (int i = 0; i < overlap; i++) rotate(boundary, i, fold_angle(SINE_WINDOW, i, overlap), sign);
}

void iss_fold_frames(const iss_mdct *mdct, quad *boundary, int sign) {
    const iss_complex *window = mdct->window;
    for (int i = 0, overlap = mdct->hop / 2; i < overlap; i++) rotate(boundary, i, window[i], sign);
}

/* The type-IV transform through an FFT of half its size. With r[n] = exp(-i pi (n + 1/8) / H):
 *
 *     X[2 k] - i X[H - 1 - 2 k] = r[k] FFT(r[n] (x[2 n] + i x[H - 1 - 2 n]))[k]
 *
 * The sine transform is the cosine transform of x backwards, with the odd bins negated. */
void iss_type_four(iss_mdct *mdct, const quad *x, iss_parity parity, quad *result) {
    const int last = mdct->hop - 1, half = mdct->hop / 2;
    const iss_complex *twiddles = mdct->twiddles;
    complex_quad *input = mdct->fft.input;
    const quad *real = parity == COSINE ? x : x + last, *imaginary = parity == COSINE ? x + last : x;
    for (int n = 0, at = 0; n < half; n++, at += 2 * parity)
        input[n] = complex_times((complex_quad){real[at], imaginary[-at]}, twiddles[n]);
    const complex_quad *output = iss_transform(&mdct->fft);
    const quad sign = splat((float)-parity);
    for (int k = 0; k < half; k++) {
        complex_quad y = complex_times(output[k], twiddles[k]);
        result[2 * k] = y.re;
        result[last - 2 * k] = mul(y.im, sign);
    }
}

void iss_mdct_frame(iss_mdct *mdct, const quad *samples, int t, iss_parity parity, quad *spectrum) {
    const int hop = mdct->hop;
    const quad *start = samples + t * hop, *stop = start + hop;
    const bool is_first = t == 0, is_last = t == mdct->frames - 1;
    quad *frame = mdct->frame;
    for (int i = 0; i < hop / 2; i++) {
        quad own = splat(mdct->window[i].im), other = splat((float)parity * mdct->window[i].re);
        frame[i] = is_first ? start[i] : add(mul(own, start[i]), mul(other, start[-1 - i]));
        frame[hop - 1 - i] = is_last ? stop[-1 - i] : sub(mul(own, stop[-1 - i]), mul(other, stop[i]));
    }
    iss_type_four(mdct, frame, parity, spectrum);
}

/* Returns the weight of the sample that is `distance` from an end of the segment. */
static float weight_at(const iss_imdct *inverse, int distance, int hop) {
    if (inverse->weight != BLENDED) return inverse->weight == WHOLE ? 1 : -1;
    float share = (float)min_real(0.5, (distance + 0.5) / hop);
    return inverse->parity == SINE ? share : 1 - share;
}

static void unfold_frame(const iss_mdct *mdct, const iss_imdct *inverse, quad *restrict held, int t,
                         quad *restrict start) {
    const int hop = mdct->hop, half = hop / 2;
    const quad *frame = mdct->frame;
    if (t == 0) {
        for (int i = 0; i < half; i++) start[i] = add(start[i], scale(frame[i], weight_at(inverse, i, hop)));
    } else {
        const quad weight = splat(weight_at(inverse, half, hop)), signed_weight = scale(weight, (float)inverse->parity);
        for (int i = 0; i < half; i++) {
            quad own = scale(weight, mdct->window[i].im), other = scale(signed_weight, mdct->window[i].re);
            start[i] = add(start[i], sub(mul(own, frame[i]), mul(other, held[i])));
            start[-1 - i] = add(start[-1 - i], add(mul(own, held[i]), mul(other, frame[i])));
        }
    }
    for (int i = 0; i < half; i++) held[i] = frame[hop - 1 - i];
    if (t == mdct->frames - 1)
        for (int i = 0; i < half; i++)
            start[hop - 1 - i] = add(start[hop - 1 - i], scale(held[i], weight_at(inverse, i, hop)));
}

void iss_add_imdct_frame(iss_mdct *mdct, iss_imdct *inverse, const quad *spectra, int groups, int t, quad *samples,
                         ptrdiff_t stride) {
    const int hop = mdct->hop;
    for (int group = 0; group < groups; group++) {
        iss_type_four(mdct, spectra + group * hop, inverse->parity, mdct->frame);
        unfold_frame(mdct, inverse, inverse->held + group * hop / 2, t, samples + group * stride + t * hop);
    }
}
