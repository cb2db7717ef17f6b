#include "dsp/resampler.h"

#include <math.h>

/* Between two rates the filter is flat to 91 % of the lower Nyquist frequency, and 90 dB down above it. At one rate it
 * is the shorter interpolator that `iss` uses, since there is no aliasing to remove. Half lengths count samples at the
 * lower rate. */
enum { RESAMPLING_HALF_TAPS = 64, SHIFTING_HALF_TAPS = 32, MOST_PHASES = 512, CHUNK = 4096 };
#define RESAMPLING_CUTOFF 0.955
#define RESAMPLING_BETA 9.0
#define SHIFTING_BETA 8.0

/* I0(x) = sum of ((x / 2)^k / k!)^2 */
static double bessel(double x) {
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-12 * sum; k++) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

/* Row p weighs x[1 - half_taps + i] to give x[fraction + p / phases]. */
static void fill_table(iss_resampler *resampler) {
    const int rate = resampler->signal.rate, source_rate = resampler->window.signal->rate;
    const double cutoff = rate == source_rate ? 1 : RESAMPLING_CUTOFF * min_real(1, (double)rate / source_rate);
    const double beta = rate == source_rate ? SHIFTING_BETA : RESAMPLING_BETA;
    for (int phase = 0; phase <= resampler->phases; phase++) {
        float *row = resampler->table + phase * resampler->taps;
        double sum = 0;
        for (int i = 0; i < resampler->taps; i++) {
            double distance = 1 - resampler->half_taps + i - resampler->fraction - (double)phase / resampler->phases;
            double angle = PI * cutoff * distance,
                   inside = 1 - distance * distance / resampler->half_taps / resampler->half_taps;
            row[i] = inside > 0 ? (float)((angle != 0 ? sin(angle) / angle : 1) * bessel(beta * sqrt(inside))) : 0;
            sum += row[i];
        }
        for (int i = 0; i < resampler->taps; i++) row[i] = (float)(row[i] * resampler->gain / sum);
    }
    resampler->has_table = true;
}

/* Returns the taps for a position of remainder / rate past a sample. */
static const float *find_taps(iss_resampler *resampler, int64_t remainder) {
    const int rate = resampler->signal.rate, taps = resampler->taps;
    const int64_t place = remainder * resampler->phases;
    const float *row = resampler->table + place / rate * taps, weight = (float)(place % rate) / (float)rate;
    if (weight == 0) return row;
    float *restrict blend = resampler->table + (resampler->phases + 1) * taps;
    for (int i = 0; i < taps; i++) blend[i] = row[i] + weight * (row[taps + i] - row[i]);
    return blend;
}

static quad weigh(const quad *x, const float *taps, int count) {
    quad sums[LANES] = {0};
    for (int i = 0; i < count; i += LANES)
        for (int j = 0; j < LANES; j++) sums[j] = add(sums[j], scale(x[i + j], taps[i + j]));
    return add(add(sums[0], sums[1]), add(sums[2], sums[3]));
}

static iss_status read_interpolated(iss_signal *self, int64_t start, int count, quad *samples, ptrdiff_t stride) {
    iss_resampler *resampler = (iss_resampler *)self;
    iss_window *window = &resampler->window;
    const int64_t source_rate = window->signal->rate;
    if (!resampler->has_table) fill_table(resampler);
    for (int done = 0; done < count; done += resampler->chunk) {
        const int stop = min_int(done + resampler->chunk, count);
        const int64_t first = (start + done) * source_rate / self->rate,
                      last = (start + stop - 1) * source_rate / self->rate;
        iss_status status = iss_slide(window, first + resampler->whole + 1 - resampler->half_taps,
                                      (int)(last - first) + resampler->taps);
        if (status) return status;
        for (int n = done; n < stop; n++) {
            const int64_t position = (start + n) * source_rate;
            const float *taps = find_taps(resampler, position % self->rate);
            const quad *x = window->samples + (position / self->rate - first);
            for (int group = 0; group < self->groups; group++)
                samples[group * stride + n] = weigh(x + (ptrdiff_t)group * window->capacity, taps, resampler->taps);
        }
    }
    return ISS_OK;
}

static iss_status read_moved(iss_signal *self, int64_t start, int count, quad *samples, ptrdiff_t stride) {
    const iss_resampler *resampler = (iss_resampler *)self;
    iss_status status = iss_read(resampler->window.signal, start + resampler->whole, count, samples, stride);
    for (int group = 0; group < self->groups && !status && resampler->gain != 1; group++)
        for (int i = 0; i < count; i++)
            samples[group * stride + i] = scale(samples[group * stride + i], (float)resampler->gain);
    return status;
}

/* For a and b from 1. */
static int common_divisor(int a, int b) {
    for (int rest = a % b; rest; rest = a % b) {
        a = b;
        b = rest;
    }
    return b;
}

void iss_resampler_allocate(iss_resampler *resampler, iss_pool *pool, iss_signal *source, iss_timing timing) {
    double offset = fabs(timing.offset - round(timing.offset)) < 1e-6 ? round(timing.offset) : timing.offset;
    *resampler = (iss_resampler){.signal = {timing.rate, source->groups, timing.length, read_moved},
                                 .window = {.signal = source}};
    resampler->whole = (int64_t)floor(offset);
    resampler->fraction = offset - floor(offset);
    resampler->gain = timing.gain;
    if (timing.rate == source->rate && resampler->fraction == 0) return;

    double narrowing = max_real(1, (double)source->rate / timing.rate);
    resampler->signal.read_inside = read_interpolated;
    resampler->half_taps =
        timing.rate == source->rate ? SHIFTING_HALF_TAPS : (int)ceil(RESAMPLING_HALF_TAPS * narrowing);
    resampler->taps = LANES * groups_for(2 * resampler->half_taps + 1);
    resampler->phases =
        min_int(timing.rate / common_divisor(timing.rate, source->rate), (int)ceil(MOST_PHASES / narrowing));
    resampler->chunk = (int)ceil(CHUNK / narrowing);
    resampler->table = TAKE(pool, (resampler->phases + 2) * resampler->taps, float);
    resampler->window = iss_window_allocate(pool, source, CHUNK + 1 + resampler->taps);
}
