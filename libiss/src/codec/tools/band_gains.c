#include "codec/tools/band_gains.h"

#define LEAK (1.0 / 64)

enum { MAX_GROUPS = (MAX_AXES + LANES - 1) / LANES };

/* Sums over one cell, for each row: its power, and its product with the other row of its pair. */
typedef struct {
    double power[MAX_GROUPS * LANES], product[MAX_GROUPS * LANES / 2];
} cell_sums;

/* What one cell does to each group: a gain on its own bins, and a filter on the residual. */
typedef struct {
    quad own[MAX_GROUPS];
    iss_gains shared[MAX_GROUPS];
} cell_filter;

static void sum_cell(const complex_quad *bins, int count, double *power, double *product) {
    double powers[LANES] = {0}, products[2] = {0};
    for (int n = 0; n < count; n++) {
        double re[LANES], im[LANES];
        for (int i = 0; i < LANES; i++) {
            re[i] = bins[n].re.lane[i];
            im[i] = bins[n].im.lane[i];
            powers[i] += re[i] * re[i] + im[i] * im[i];
        }
        for (int i = 0; i < 2; i++) products[i] += re[2 * i] * re[2 * i + 1] + im[2 * i] * im[2 * i + 1];
    }
    memcpy(power, powers, sizeof powers);
    memcpy(product, products, sizeof products);
}

/* Returns 2 to the power of plane k's value in a cell, after its clamp. */
static double factor_at(const iss_band_gains *gains, int k, int t, int b, int low, int high) {
    return gains
        ->factors[clamp_int(gain_row(gains, k, t)[b] * gains->units[k * gains->bands + b], low, high) - LOWEST_LEVEL];
}

static void find_filter(const iss_band_gains *gains, int t, int b, const cell_sums *sums, cell_filter *filter) {
    const iss_segment_header *header = gains->header;
    const int channels = header->song->channels, last = channels - 1;
    iss_matrix own[MAX_SOURCES], all = {0};
    for (int source = 0; source < header->sources; source++) {
        const int row = header->active[source] * channels, k = source * channels;
        const double xx = sums->power[row], yy = sums->power[row + last], xy = last ? sums->product[row / 2] : xx;
        double gx = 1, gy = 1;
        if (source < header->actives) {
            double level = factor_at(gains, k, t, b, LOWEST_LEVEL, HIGHEST_LEVEL);
            double balance = last ? factor_at(gains, k + 1, t, b, -WIDEST_BALANCE, WIDEST_BALANCE) : 1;
            double inverse = 1 / balance;
            level *= sqrt((xx + yy + 1e-200) / (xx * balance * balance + yy * inverse * inverse + 1e-200));
            gx = level * balance;
            gy = level * inverse;
        }
        filter->own[row / LANES].lane[row % LANES] = (float)gx;
        filter->own[row / LANES].lane[row % LANES + last] = (float)gy;
        const double leak = LEAK * (gx * gx * xx + gy * gy * yy) + 1e-100;
        const iss_matrix r = own[source] = (iss_matrix){gx * gx * xx + leak, gx * gy * xy, gy * gy * yy + leak};
        all = (iss_matrix){all.xx + r.xx, all.xy + r.xy, all.yy + r.yy};
    }
    const iss_matrix inverse = invert(all);
    for (int source = 0; source < header->sources; source++)
        set_gains(filter->shared, header->active[source] * channels, channels, own[source], inverse);
}

/* In mono every lane of the residual is the same, so the two gains of a row add up as the spec has it. */
static void filter_cell(const cell_filter *filter, complex_quad *bins, int count, const iss_band_gains *gains) {
    const int groups = gains->header->groups, channels = gains->header->song->channels, stride = gains->hop + 1;
    for (complex_quad *stop = bins + count; bins < stop; bins++) {
        complex_quad residual = {splat(0), splat(0)};
        for (int group = 0; group < groups; group++)
            residual = complex_add(residual, complex_scale(bins[group * stride], sub(splat(1), filter->own[group])));
        residual = (complex_quad){sum_stems(residual.re, channels), sum_stems(residual.im, channels)};
        const complex_quad swapped = {swap_pairs(residual.re), swap_pairs(residual.im)};
        for (int group = 0; group < groups; group++)
            bins[group * stride] = complex_add(complex_scale(bins[group * stride], filter->own[group]),
                                               complex_add(complex_scale(residual, filter->shared[group].same),
                                                           complex_scale(swapped, filter->shared[group].cross)));
    }
}

static bool has_gain(const iss_band_gains *gains, int t, int b) {
    for (int k = 0; k < gains->header->actives * gains->header->song->channels; k++)
        if (gain_row(gains, k, t)[b]) return true;
    return false;
}

static void adjust_frame(iss_band_gains *gains, int t, cell_filter *filter, cell_sums *sums) {
    for (int b = 0; b < gains->bands; b++) {
        if (!has_gain(gains, t, b)) continue;
        complex_quad *bins = gains->bins + gains->edges[b];
        const int count = gains->edges[b + 1] - gains->edges[b];
        for (int group = 0; group < gains->header->groups; group++)
            sum_cell(bins + group * (gains->hop + 1), count, sums->power + group * LANES, sums->product + group * 2);
        find_filter(gains, t, b, sums, filter);
        filter_cell(filter, bins, count, gains);
    }
}

/* Returns the 2 hop samples from `start`, with zeros outside 0 .. length - 1. */
static const quad *frame_at(iss_band_gains *gains, const quad *samples, int start, int length) {
    const int size = 2 * gains->hop, first = max_int(start, 0), stop = min_int(start + size, length);
    if (stop - first == size) return samples + start;
    clear_quads(gains->padded, size);
    memcpy(gains->padded + (first - start), samples + first, (size_t)(stop - first) * sizeof(quad));
    return gains->padded;
}

/* Each frame completes the hop that it starts with. No later frame reads that hop, so it is written in place. */
void iss_apply_band_gains(iss_band_gains *gains, quad *sources, ptrdiff_t stride) {
    const int hop = gains->hop, groups = gains->header->groups, length = gains->header->length + 2 * OVERLAP;
    cell_filter filter = {0};
    cell_sums sums = {0};
    iss_start_stft(&gains->stft, VORBIS_WINDOW);
    for (int code = LOWEST_LEVEL; code <= WIDEST_BALANCE; code++)
        gains->factors[code - LOWEST_LEVEL] = exp2(code / 64.0);
    for (int t = 0, start = -hop; t < gains->frames; t++, start += hop) {
        for (int group = 0; group < groups; group++)
            iss_take_frame(&gains->stft, frame_at(gains, sources + group * stride, start, length),
                           gains->bins + group * (hop + 1));
        adjust_frame(gains, t, &filter, &sums);
        for (int group = 0; group < groups; group++) {
            quad *samples = sources + group * stride;
            const bool is_inside = t && start + hop <= length;
            iss_finish_hop(&gains->stft, gains->bins + group * (hop + 1), gains->tails + group * hop,
                           is_inside ? samples + start : gains->padded);
            if (t && !is_inside) memcpy(samples + start, gains->padded, (size_t)(length - start) * sizeof(quad));
        }
    }
}
