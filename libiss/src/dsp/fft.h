/* Fourier transforms of four signals at once, for sizes that are powers of two. */
#ifndef ISS_FFT_H
#define ISS_FFT_H

#include "support/pool.h"
#include "support/quad.h"

/* One complex number, which multiplies all four lanes. */
typedef struct {
    float re, im;
} iss_complex;

static inline complex_quad complex_times(complex_quad a, iss_complex factor) {
    return complex_mul(a, (complex_quad){splat(factor.re), splat(factor.im)});
}

typedef struct {
    int size;
    iss_complex *twiddles;       /* exp(-i pi n / size), for n under 3 size / 2 */
    complex_quad *input, *spare; /* `size` each */
} iss_fft;

void iss_fft_allocate(iss_fft *fft, iss_pool *pool, int size);
void iss_start_fft(iss_fft *fft);

/* Transforms `input`, and returns the buffer that holds the result: X[k] = sum of x[n] exp(-2 pi i n k / size). */
complex_quad *iss_transform(iss_fft *fft);

/* Transforms 2 size real samples, which `input` holds as (even, odd) pairs, to the bins 0 .. size. */
void iss_transform_real(iss_fft *fft, complex_quad *bins);

/* The inverse of that. Returns 2 size times the samples, as (odd, even) pairs. */
const complex_quad *iss_invert_real(iss_fft *fft, const complex_quad *bins);

#endif
