#include "dsp/stft.h"

void iss_stft_allocate(iss_stft *stft, iss_pool *pool, int hop) {
    stft->hop = hop;
    iss_fft_allocate(&stft->fft, pool, hop);
    stft->window = TAKE(pool, 2 * hop, float);
}

void iss_start_stft(iss_stft *stft, iss_window_shape shape) {
    iss_start_fft(&stft->fft);
    for (int n = 0; n < 2 * stft->hop; n++)
        stft->window[n] = (float)sin(window_angle(shape, PI * (n + 0.5) / (2 * stft->hop)));
}

void iss_take_frame(iss_stft *stft, const quad *samples, complex_quad *bins) {
    const float *window = stft->window;
    complex_quad *input = stft->fft.input;
    for (int n = 0, stop = 2 * stft->hop; n < stop; n += 2)
        *input++ = (complex_quad){scale(samples[n], window[n]), scale(samples[n + 1], window[n + 1])};
    iss_transform_real(&stft->fft, bins);
}

void iss_add_frame(iss_stft *stft, const complex_quad *bins, quad *samples) {
    const complex_quad *pairs = iss_invert_real(&stft->fft, bins);
    const float *window = stft->window, size = 0.5f / (float)stft->hop;
    for (int n = 0, stop = 2 * stft->hop; n < stop; n += 2, pairs++) {
        samples[n] = add(samples[n], scale(pairs->im, size * window[n]));
        samples[n + 1] = add(samples[n + 1], scale(pairs->re, size * window[n + 1]));
    }
}

void iss_finish_hop(iss_stft *stft, const complex_quad *bins, quad *restrict tail, quad *restrict samples) {
    const int hop = stft->hop;
    const complex_quad *first = iss_invert_real(&stft->fft, bins), *second = first + hop / 2;
    const float *window = stft->window, size = 0.5f / (float)hop;
    for (int n = 0; n < hop; n += 2, first++, second++) {
        samples[n] = scale(add(tail[n], scale(first->im, window[n])), size);
        samples[n + 1] = scale(add(tail[n + 1], scale(first->re, window[n + 1])), size);
        tail[n] = scale(second->im, window[hop + n]);
        tail[n + 1] = scale(second->re, window[hop + n + 1]);
    }
}
