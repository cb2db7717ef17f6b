/* Stockham's self-sorting form of the FFT, in radix 4, with one last pass in radix 2 where the size needs it. */
#include "dsp/fft.h"

#include <math.h>

void iss_fft_allocate(iss_fft *fft, iss_pool *pool, int size) {
    fft->size = size;
    fft->twiddles = TAKE(pool, 3 * size / 2, iss_complex);
    fft->input = TAKE(pool, size, complex_quad);
    fft->spare = TAKE(pool, size, complex_quad);
}

void iss_start_fft(iss_fft *fft) {
    int quarter = fft->size / 2;
    iss_complex *twiddles = fft->twiddles;
    for (int n = 0; n < quarter; n++)
        twiddles[n] = (iss_complex){(float)cos(PI * n / fft->size), (float)-sin(PI * n / fft->size)};
    for (int n = quarter; n < 3 * quarter; n++)
        twiddles[n] = (iss_complex){twiddles[n - quarter].im, -twiddles[n - quarter].re};
}

typedef struct {
    complex_quad at[4];
} four_points;

static inline four_points butterfly(const complex_quad *x, int spacing) {
    complex_quad even_sum = complex_add(x[0], x[2 * spacing]), even_rest = complex_sub(x[0], x[2 * spacing]);
    complex_quad odd_sum = complex_add(x[spacing], x[3 * spacing]), odd_rest = complex_sub(x[spacing], x[3 * spacing]);
    return (four_points){{complex_add(even_sum, odd_sum),
                          {add(even_rest.re, odd_rest.im), sub(even_rest.im, odd_rest.re)},
                          complex_sub(even_sum, odd_sum),
                          {sub(even_rest.re, odd_rest.im), add(even_rest.im, odd_rest.re)}}};
}

/* Splits each of `count` interleaved transforms into four. */
static void pass(const iss_fft *fft, const complex_quad *restrict x, complex_quad *restrict y, int count) {
    const int spacing = fft->size / 4;
    for (int q = 0; q < count; q++) {
        four_points points = butterfly(x + q, spacing);
        for (int i = 0; i < 4; i++) y[q + i * count] = points.at[i];
    }
    for (int p = count; p < spacing; p += count) {
        iss_complex first = fft->twiddles[2 * p], second = fft->twiddles[4 * p], third = fft->twiddles[6 * p];
        complex_quad *out = y + 4 * p;
        for (int q = 0; q < count; q++) {
            four_points points = butterfly(x + p + q, spacing);
            out[q] = points.at[0];
            out[q + count] = complex_times(points.at[1], first);
            out[q + 2 * count] = complex_times(points.at[2], second);
            out[q + 3 * count] = complex_times(points.at[3], third);
        }
    }
}

complex_quad *iss_transform(iss_fft *fft) {
    complex_quad *x = fft->input, *y = fft->spare;
    int count = 1;
    for (; 4 * count <= fft->size; count *= 4) {
        pass(fft, x, y, count);
        complex_quad *done = y;
        y = x;
        x = done;
    }
    if (count == fft->size) return x;
    for (int q = 0; q < count; q++) {
        complex_quad a = x[q], b = x[q + count];
        x[q] = complex_add(a, b);
        x[q + count] = complex_sub(a, b);
    }
    return x;
}

/* With Z the transform of even + i odd, E and O those of the even and the odd samples, and w = exp(-i pi k / size):
 *
 *     2 E = Z[k] + conj(Z[size - k]),  2 i O = Z[k] - conj(Z[size - k]),  X[k] = E + w O,  X[size - k] = conj(E - w O)
 */
void iss_transform_real(iss_fft *fft, complex_quad *bins) {
    const int size = fft->size;
    const complex_quad *z = iss_transform(fft);
    for (int k = 0; k <= size / 2; k++) {
        complex_quad a = complex_scale(z[k], splat(0.5f)), b = complex_scale(z[(size - k) & (size - 1)], splat(0.5f));
        complex_quad even = {add(a.re, b.re), sub(a.im, b.im)};
        complex_quad odd = complex_times((complex_quad){add(a.im, b.im), sub(b.re, a.re)}, fft->twiddles[k]);
        bins[k] = complex_add(even, odd);
        bins[size - k] = (complex_quad){sub(even.re, odd.re), sub(odd.im, even.im)};
    }
}

/* Solves the same equations for 2 Z. Swapping the parts of input and output turns a transform into its inverse. */
const complex_quad *iss_invert_real(iss_fft *fft, const complex_quad *bins) {
    const int size = fft->size;
    fft->input[0] = (complex_quad){sub(bins[0].re, bins[size].re), add(bins[0].re, bins[size].re)};
    for (int k = 1; k <= size / 2; k++) {
        complex_quad a = bins[k], b = bins[size - k], even = {add(a.re, b.re), sub(a.im, b.im)};
        iss_complex back = {fft->twiddles[k].re, -fft->twiddles[k].im};
        complex_quad odd = complex_times((complex_quad){sub(a.re, b.re), add(a.im, b.im)}, back);
        fft->input[k] = (complex_quad){add(even.im, odd.re), sub(even.re, odd.im)};
        fft->input[size - k] = (complex_quad){sub(odd.re, even.im), add(even.re, odd.im)};
    }
    return iss_transform(fft);
}
