#include "retimer.h"

#include <math.h>

/* Between two rates the filter is flat to 91 % of the lower Nyquist frequency, and 90 dB down above it. At one rate it
 * is the shorter interpolator that `iss` uses, with nothing to remove. Reaches count samples at the lower rate. */
enum { RESAMPLING_REACH = 64, SHIFTING_REACH = 32, MOST_PHASES = 512, CHUNK = 4096 };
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

/* Row p weighs x[1 - reach + i] to give x[fraction + p / phases]. */
static void fill_table(iss_retimer *retimer) {
    const int rate = retimer->signal.rate, source_rate = retimer->window.signal->rate;
    const double cutoff = rate == source_rate ? 1 : RESAMPLING_CUTOFF * min_real(1, (double)rate / source_rate);
    const double beta = rate == source_rate ? SHIFTING_BETA : RESAMPLING_BETA;
    for (int phase = 0; phase <= retimer->phases; phase++) {
        float *row = retimer->table + phase * retimer->taps;
        double sum = 0;
        for (int i = 0; i < retimer->taps; i++) {
            double distance = 1 - retimer->reach + i - retimer->fraction - (double)phase / retimer->phases;
            double angle = PI * cutoff * distance, inside = 1 - distance * distance / retimer->reach / retimer->reach;
            row[i] = inside > 0 ? (float)((angle != 0 ? sin(angle) / angle : 1) * bessel(beta * sqrt(inside))) : 0;
            sum += row[i];
        }
        for (int i = 0; i < retimer->taps; i++) row[i] = (float)(row[i] * retimer->gain / sum);
    }
    retimer->has_table = true;
}

/* Returns the taps for a position of remainder / rate past a sample. */
static const float *find_taps(iss_retimer *retimer, int64_t remainder) {
    const int rate = retimer->signal.rate, taps = retimer->taps;
    const int64_t place = remainder * retimer->phases;
    const float *row = retimer->table + place / rate * taps, weight = (float)(place % rate) / (float)rate;
    if (weight == 0) return row;
    float *restrict blend = retimer->table + (retimer->phases + 1) * taps;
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
    iss_retimer *retimer = (iss_retimer *)self;
    iss_window *window = &retimer->window;
    const int64_t source_rate = window->signal->rate;
    if (!retimer->has_table) fill_table(retimer);
    for (int done = 0; done < count; done += retimer->chunk) {
        const int stop = min_int(done + retimer->chunk, count);
        const int64_t first = (start + done) * source_rate / self->rate,
                      last = (start + stop - 1) * source_rate / self->rate;
        iss_status status =
            iss_slide(window, first + retimer->whole + 1 - retimer->reach, (int)(last - first) + retimer->taps);
        if (status) return status;
        for (int n = done; n < stop; n++) {
            const int64_t position = (start + n) * source_rate;
            const float *taps = find_taps(retimer, position % self->rate);
            const quad *x = window->samples + (position / self->rate - first);
            for (int group = 0; group < self->groups; group++)
                samples[group * stride + n] = weigh(x + (ptrdiff_t)group * window->capacity, taps, retimer->taps);
        }
    }
    return ISS_OK;
}

static iss_status read_moved(iss_signal *self, int64_t start, int count, quad *samples, ptrdiff_t stride) {
    const iss_retimer *retimer = (iss_retimer *)self;
    iss_status status = iss_read(retimer->window.signal, start + retimer->whole, count, samples, stride);
    for (int group = 0; group < self->groups && !status && retimer->gain != 1; group++)
        for (int i = 0; i < count; i++)
            samples[group * stride + i] = scale(samples[group * stride + i], (float)retimer->gain);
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

void iss_retimer_allocate(iss_retimer *retimer, iss_pool *pool, iss_signal *source, iss_timing timing) {
    double offset = fabs(timing.offset - round(timing.offset)) < 1e-6 ? round(timing.offset) : timing.offset;
    *retimer =
        (iss_retimer){.signal = {timing.rate, source->groups, timing.length, read_moved}, .window = {.signal = source}};
    retimer->whole = (int64_t)floor(offset);
    retimer->fraction = offset - floor(offset);
    retimer->gain = timing.gain;
    if (timing.rate == source->rate && retimer->fraction == 0) return;

    double narrowing = max_real(1, (double)source->rate / timing.rate);
    retimer->signal.read_inside = read_interpolated;
    retimer->reach = timing.rate == source->rate ? SHIFTING_REACH : (int)ceil(RESAMPLING_REACH * narrowing);
    retimer->taps = LANES * groups_for(2 * retimer->reach + 1);
    retimer->phases =
        min_int(timing.rate / common_divisor(timing.rate, source->rate), (int)ceil(MOST_PHASES / narrowing));
    retimer->chunk = (int)ceil(CHUNK / narrowing);
    retimer->table = TAKE(pool, (retimer->phases + 2) * retimer->taps, float);
    retimer->window = iss_window_allocate(pool, source, CHUNK + 1 + retimer->taps);
}
