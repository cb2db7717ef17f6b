#include "alignment/meter.h"

#include <math.h>

enum { CHUNK = 2048 };

static double ricker_width(const iss_fingerprint *print) { return print->rate / (sqrt(2) * PI * print->centre); }

/* A spectrum of Z samples takes an FFT of Z / 8 points: four lanes, each of real samples in pairs. */
void iss_meter_allocate(iss_meter *meter, iss_pool *pool, const iss_fingerprint *print, int margin) {
    int size = 1;
    while (size < print->span || size < print->rate) size *= 2;
    *meter = (iss_meter){.print = print, .half_taps = (int)ceil(5 * ricker_width(print))};
    meter->chunk = TAKE(pool, CHUNK, quad);
    meter->mono = TAKE(pool, max_int(size, print->span + 2 * (margin + meter->half_taps)), float);
    meter->filtered = TAKE(pool, print->span + 2 * margin, float);
    meter->taps = TAKE(pool, 2 * meter->half_taps + 1, float);
    iss_fft_allocate(&meter->span_fft, pool, size / (2 * LANES));
    iss_fft_allocate(&meter->check_fft, pool, print->check_frame / (2 * LANES));
    meter->bins = TAKE(pool, size / (2 * LANES) + 1, complex_quad);
}

static double ricker(const iss_meter *meter, int i) {
    double u = (i - meter->half_taps) / ricker_width(meter->print);
    return (1 - u * u) * exp(-u * u / 2);
}

void iss_start_meter(iss_meter *meter) {
    iss_start_fft(&meter->span_fft);
    iss_start_fft(&meter->check_fft);
    const int count = 2 * meter->half_taps + 1;
    double mean = 0, size = 0;
    for (int i = 0; i < count; i++) mean += ricker(meter, i) / count;
    for (int i = 0; i < count; i++) size += fabs(ricker(meter, i) - mean);
    for (int i = 0; i < count; i++) meter->taps[i] = (float)((ricker(meter, i) - mean) / size);
}

static void read_chunk(iss_meter *meter, iss_signal *signal, int64_t start, int count) {
    if (!meter->status) meter->status = iss_read(signal, start, count, meter->chunk, 0);
    if (meter->status) clear_quads(meter->chunk, count);
}

/* Reads x, the mid or the side signal, into `mono`. */
static void read_mono(iss_meter *meter, iss_signal *signal, int64_t start, int count) {
    const float right = meter->print->side ? -0.5f : 0.5f;
    for (int done = 0; done < count; done += CHUNK) {
        int size = min_int(count - done, CHUNK);
        read_chunk(meter, signal, start + done, size);
        for (int i = 0; i < size; i++)
            meter->mono[done + i] = 0.5f * meter->chunk[i].lane[0] + right * meter->chunk[i].lane[1];
    }
}

const float *iss_band_pass(iss_meter *meter, iss_signal *signal, int margin) {
    const int count = meter->print->span + 2 * margin;
    read_mono(meter, signal, meter->print->start - margin - meter->half_taps, count + 2 * meter->half_taps);
    memset(meter->filtered, 0, (size_t)count * sizeof(float));
    for (int done = 0; done < count; done += CHUNK) {
        float *restrict y = meter->filtered + done;
        for (int i = 0, size = min_int(count - done, CHUNK); i <= 2 * meter->half_taps; i++) {
            const float *x = meter->mono + done + i, tap = meter->taps[i];
            for (int n = 0; n < size; n++) y[n] += tap * x[n];
        }
    }
    return meter->filtered + margin;
}

double iss_probe_sum(const iss_fingerprint *print, const float *filtered, int d) {
    double sum = 0;
    for (int k = 0; k < print->probe_count; k++)
        sum += print->probes[k].sign * (double)filtered[print->probes[k].peak + d];
    return sum;
}

/* Transforms `count` samples of x under a sine window, padded to Z, with lane l taking the samples 4 n + l. They are
 * scaled so that the powers add up to the mean square, and so that no sum can overflow. */
static void take_spectrum(iss_meter *meter, iss_fft *fft, iss_signal *signal, int64_t start, int count) {
    const int size = 2 * LANES * fft->size;
    const double level = 2 / sqrt((double)size * count);
    read_mono(meter, signal, start, count);
    for (int n = 0; n < size; n++)
        meter->mono[n] = n < count ? (float)(meter->mono[n] * level * sin(PI * (n + 0.5) / count)) : 0;
    memcpy(fft->input, meter->mono, (size_t)size * sizeof(float));
    iss_transform_real(fft, meter->bins);
}

/* Returns the power from `low` up to but without `high` Hz. Bin j of the whole spectrum is the sum, over the lanes l,
 * of that lane's bin j times exp(-2 pi i j l / Z). */
static double band_power(const iss_meter *meter, const iss_fft *fft, double low, double high) {
    const int size = 2 * LANES * fft->size,
              stop = (int)min_real(ceil(high * size / meter->print->rate), size / 2.0 + 1);
    double power = 0;
    for (int j = (int)ceil(low * size / meter->print->rate); j < stop; j++) {
        const int k = j % (2 * fft->size);
        const complex_quad bin = meter->bins[min_int(k, 2 * fft->size - k)];
        double turn_re = cos(2 * PI * j / size), turn_im = -sin(2 * PI * j / size), re = 0, im = 0;
        for (int lane = LANES - 1; lane >= 0; lane--) {
            double next = re * turn_re - im * turn_im + bin.re.lane[lane];
            im = re * turn_im + im * turn_re + (k > fft->size ? -bin.im.lane[lane] : bin.im.lane[lane]);
            re = next;
        }
        power += re * re + im * im;
    }
    return power;
}

iss_balance iss_measure_balance(iss_meter *meter, iss_signal *signal) {
    const iss_fingerprint *print = meter->print;
    iss_fft *fft = &meter->span_fft;
    take_spectrum(meter, fft, signal, print->start, print->span);
    double low = band_power(meter, fft, 20, 250), middle = band_power(meter, fft, 250, 1000);
    double high = band_power(meter, fft, 1000, print->centre < 3500 ? 3500 : print->rate), all = low + middle + high;
    if (!(all > 0)) return (iss_balance){0};
    middle += all / 1000;
    return (iss_balance){sqrt(all), 10 * log10((low + all / 1000) / middle), 10 * log10((high + all / 1000) / middle)};
}

double iss_block_level(iss_meter *meter, iss_signal *signal, int block) {
    read_mono(meter, signal, (int64_t)block * ONSET_BLOCK, ONSET_BLOCK);
    double sum = 0;
    for (int n = 0; n < ONSET_BLOCK; n++) sum += (double)meter->mono[n] * meter->mono[n];
    return sqrt(sum / ONSET_BLOCK);
}

double iss_presence_excess(iss_meter *meter, iss_signal *signal, const iss_presence_check *check) {
    const iss_fingerprint *print = meter->print;
    take_spectrum(meter, &meter->check_fft, signal, check->start, print->check_frame);
    double power =
        band_power(meter, &meter->check_fft, 50 * exp2(check->band / 2.0), 50 * exp2((check->band + 1) / 2.0));
    return 10 * log10(power / (print->level * print->level) + 1e-20) - check->decibels;
}

/* Audio on a 16-bit or a 24-bit grid was rounded, maybe with dither. Any other audio may differ by the rounding of a
 * float sum in another order. */
iss_rounding iss_measure_rounding(iss_meter *meter, iss_signal *signal, int64_t start, int count) {
    double peak = 0, grid = 0x1p15;
    for (int done = 0; done < count; done += CHUNK) {
        int size = min_int(count - done, CHUNK);
        read_chunk(meter, signal, start + done, size);
        for (int i = 0; i < 2 * size; i++) {
            double sample = meter->chunk[i / 2].lane[i % 2];
            peak = max_real(peak, fabs(sample));
            while (grid > 0 && floor(sample * grid) != sample * grid) grid = grid < 0x1p23 ? 0x1p23 : 0;
        }
    }
    return (iss_rounding){peak, (grid > 0 ? 1.5 / grid : 0) + 1e-5 * peak + 0x1p-51};
}
