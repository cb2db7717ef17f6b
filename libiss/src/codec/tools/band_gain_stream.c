/* Spec, "Band-gain stream". */
#include <math.h>
#include <stdlib.h>

#include "codec/tools/band_gains.h"
#include "codec/tools/series.h"

enum { GAIN_MEMORY = 64, GAIN_UNARY = 12, MAX_GAIN_VALUE = 1023 };

static void read_line(iss_coder *coder, int first, int low, int high, int16_t *values, int count) {
    iss_series series = iss_start_series(NULL, first, low, high);
    iss_read_series(coder, &series, values, count);
}

static void read_grid(iss_band_gains *gains) {
    int16_t octaves, bands, widths[MAX_GAIN_BANDS];
    read_line(&gains->coder, 2, 0, 5, &octaves, 1);
    read_line(&gains->coder, 16, 1, MAX_GAIN_BANDS, &bands, 1);
    gains->hop = MIN_HOP << octaves;
    gains->bands = bands;
    read_line(&gains->coder, 4, 1, gains->hop, widths, bands - 1);
    for (int b = 1; b < bands; b++)
        gains->edges[b] = within_limits(&gains->coder, gains->edges[b - 1] + widths[b - 1], 0, gains->hop);
    gains->edges[bands] = gains->hop + 1;
}

void iss_band_gains_allocate(iss_band_gains *gains, iss_pool *pool, const iss_segment_header *header) {
    const int planes = header->actives * header->song->channels;
    *gains = (iss_band_gains){.header = header, .coder = start_coder(header->band_gains)};
    read_grid(gains);
    gains->frames = (int)divide_up(header->length + 2 * OVERLAP, gains->hop) + 1;
    gains->width = GAIN_MARGIN + gains->bands + 1;
    gains->plane = (GAIN_MARGIN + gains->frames) * gains->width;
    gains->units = TAKE(pool, planes * gains->bands, int16_t);
    gains->values = TAKE(pool, planes * gains->plane, int16_t);
    gains->earlier = TAKE(pool, gains->plane, int);
    gains->tables = TAKE(pool, 2, iss_gain_table);
    iss_stft_allocate(&gains->stft, pool, gains->hop);
    gains->factors = TAKE(pool, WIDEST_BALANCE - LOWEST_LEVEL + 1, double);
    gains->bins = TAKE(pool, header->groups * (gains->hop + 1), complex_quad);
    gains->tails = TAKE(pool, header->groups * gains->hop, quad);
    gains->padded = TAKE(pool, 2 * gains->hop, quad);
}

static inline bool ask(iss_coder *coder, iss_gain_table *table, const int *classes, int question) {
    iss_context *contexts[GAIN_SETS];
    for (int set = 0; set < GAIN_SETS; set++) contexts[set] = &(*table)[set][question][classes[set]];
    return read_mixed(coder, contexts, GAIN_SETS, GAIN_MEMORY);
}

static int read_value(iss_coder *coder, iss_gain_table *table, const int *classes) {
    if (!ask(coder, table, classes, 0)) return 0;
    bool negative = ask(coder, table, classes, 1);
    int size = 1;
    while (size < GAIN_UNARY && ask(coder, table, classes, 2 * min_int(size, 3) + negative)) size++;
    if (size == GAIN_UNARY) size = within_limits(coder, size + read_escape(coder), 0, MAX_GAIN_VALUE);
    return negative ? -size : size;
}

static int pair(int first, int second) { return 5 * clamp_int(first, -2, 2) + clamp_int(second, -2, 2) + 12; }

static void read_plane(iss_band_gains *gains, int k, bool is_balance) {
    iss_coder coder = gains->coder;
    const int width = gains->width;
    int recent[MAX_GAIN_BANDS] = {0};
    for (int t = 0; t < gains->frames && !coder.corrupt; t++) {
        int16_t *q = gain_row(gains, k, t);
        const int16_t *level = gain_row(gains, k - is_balance, t);
        int *earlier = gains->earlier + (t + GAIN_MARGIN) * width + GAIN_MARGIN;
        for (int b = 0; b < gains->bands; b++, q++) {
            const int16_t *before = q - width;
            const int near = 2 * (abs(q[-1]) + abs(*before)) + abs(before[-1]) + abs(before[1]) + abs(q[-2]);
            const int classes[GAIN_SETS] = {
                b,
                pair(q[-1], *before),
                pair(before[1], before[-1]),
                pair(q[-2] + q[-3], before[-width]),
                is_balance ? pair(level[b], level[b + 1]) : pair(earlier[b], earlier[b + 1]),
                4 * min_int((int)(sqrt(recent[b]) / 12), 7) + min_int((near + 2) / 3, 3),
            };
            const int value = read_value(&coder, &gains->tables[is_balance], classes);
            *q = (int16_t)value;
            earlier[b] += is_balance ? 0 : value;
            recent[b] += (4096 * min_int(abs(value), 3) - recent[b]) >> 4;
            TRACE("q", value);
        }
    }
    gains->coder = coder;
}

static void start_set(iss_gain_table *table, int set) {
    for (int question = 0; question < GAIN_QUESTIONS; question++)
        start_contexts((*table)[set][question], GAIN_CLASSES, 1);
}

bool iss_read_band_gains(iss_band_gains *gains) {
    const int channels = gains->header->song->channels, planes = gains->header->actives * channels;
    TRACE("gain_hop", gains->hop);
    TRACE_EACH("gain_edge", gains->bands + 1, gains->edges[n]);
    iss_series units = iss_start_series("unit", 32, 1, 255);
    for (int k = 0; k < planes; k++)
        iss_read_series(&gains->coder, &units, gains->units + k * gains->bands, gains->bands);
    for (int k = 0; k < planes; k++) {
        for (int set = 0; set < (k < channels ? GAIN_SETS : 1); set++) start_set(&gains->tables[k % channels], set);
        read_plane(gains, k, k % channels);
    }
    return !gains->coder.corrupt;
}
