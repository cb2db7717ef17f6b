#include "codec/tools/waveform.h"

#include <math.h>

enum { MEMORY = 256, MAX_SHIFT = 24, MAX_INDEX = (1 << 29) - 1 };

void iss_start_waveform(iss_waveform *waveform, iss_stream stream) {
    waveform->coder = start_coder(stream);
    for (int size_class = 0; size_class < SIZE_CLASSES; size_class++) {
        for (int kind = 0; kind < KINDS; kind++) {
            double a = (size_class + 0.5) / 12, reached = 1;
            for (int j = 0; j < UNARY; j++) {
                double threshold = kind != 1 ? 2 * j + 1.5 : max_real(2 * j + 0.25, 0.75);
                double u = threshold / (a * a), z = 1 + u / 8 + u * u / 4, rarity = (z * z) * (z * z);
                waveform->contexts[size_class][kind][j] = (iss_context){reached / (rarity - reached), 6};
                reached = rarity;
            }
        }
    }
}

void iss_history_allocate(iss_history *history, iss_pool *pool, int axes, int bins) {
    history->bins = bins;
    for (int k = 0; k < axes; k++) history->last[k] = (iss_last_row){TAKE(pool, bins + 2, iss_tracks), 0, 0};
    history->spare = (iss_last_row){TAKE(pool, bins + 2, iss_tracks), 0, 0};
    history->mean = TAKE(pool, axes * bins, iss_tracks);
    history->stack = TAKE(pool, bins, iss_tracks);
}

static int read_index(iss_coder *coder, iss_waveform *waveform, double expected, int odd) {
    int shift = 0;
    for (; expected >= 8 && shift < MAX_SHIFT; shift++) expected /= 2;
    iss_context *contexts = waveform->contexts[(int)min_real(12 * sqrt(expected), SIZE_CLASSES - 1)][shift ? 2 : odd];
    int64_t high = 0;
    while (high < UNARY && read_adaptive(coder, &contexts[high], MEMORY)) high++;
    if (high == UNARY) high += read_escape(coder);
    return (int)min_long((high << shift) + read_raw(coder, shift), MAX_INDEX);
}

static double earlier(double before, double last, double after, double stack, double mean) {
    return 3.0 / 16 * last + (before + after + stack) / 16 + mean / 2;
}

static double nearby(double left, double recent) { return 3.0 / 16 * left + recent / 4; }

static iss_tracks update_mean(iss_tracks mean, iss_tracks entry) {
    return (iss_tracks){mean.size + (entry.size - mean.size) / 8,
                        mean.deviation + (entry.deviation - mean.deviation) / 8};
}

/* Reads one axis. Its new `last` is built in the spare row, and the old one then becomes the spare. */
static void read_row(iss_waveform *waveform, iss_history *history, const iss_cells *cells, int k, double cutoff,
                     float *coefficients) {
    static const uint8_t next_state[8][2] = {{0, 2}, {5, 7}, {1, 3}, {4, 6}, {2, 0}, {7, 5}, {3, 1}, {6, 4}};
    iss_coder coder = waveform->coder;
    iss_last_row row = {history->spare.bins, 0, 0};
    memset(row.bins + 1 + history->spare.start, 0,
           (size_t)(history->spare.stop - history->spare.start) * sizeof(iss_tracks));
    const iss_tracks *last = history->last[k].bins + 1;
    iss_tracks *mean = history->mean + k * history->bins, *stack = history->stack, left = {0}, recent = {0};
    int state = 0;
    for (int f = 0; f < cells->bands; f++) {
        double s = min_real(cells->deviation[f * cells->axes + k], 0x1p24);
        if (!(s > 0 && s >= cutoff)) continue;
        row.start = row.stop ? row.start : cells->edges[f];
        row.stop = cells->edges[f + 1];
        for (int b = cells->edges[f]; b < row.stop; b++) {
            double sizes = earlier(last[b - 1].size, last[b].size, last[b + 1].size, stack[b].size, mean[b].size);
            double deviations = earlier(last[b - 1].deviation, last[b].deviation, last[b + 1].deviation,
                                        stack[b].deviation, mean[b].deviation);
            double expected = s / (s + 1.0 / 8 + 7.0 / 16 * (deviations + nearby(left.deviation, recent.deviation))) *
                              (s + 3.0 / 8 + sizes + nearby(left.size, recent.size));
            int index = read_index(&coder, waveform, expected, state & 1), size = 0;
            if (index) {
                size = 2 * index - (state & 1);
                int sign = 1 - 2 * read_bit(&coder, 0.5);
                coefficients[b] = (float)sign * (size == 1 ? 1.25f : (float)size);
                TRACE_EACH("w", 2, n ? sign * size : k * history->bins + b);
            }
            state = next_state[state][index & 1];
            left = row.bins[1 + b] = (iss_tracks){size, s};
            recent = update_mean(recent, left);
            mean[b] = update_mean(mean[b], left);
            stack[b] = (iss_tracks){stack[b].size + left.size, stack[b].deviation + left.deviation};
        }
    }
    waveform->coder = coder;
    history->spare = history->last[k];
    history->last[k] = row;
}

void iss_read_waveform(iss_waveform *waveform, iss_history *history, const iss_cells *cells, double cutoff,
                       float *coefficients) {
    TRACE_EACH("spread", cells->axes * cells->bands,
               cells->deviation[n % cells->bands * cells->axes + n / cells->bands]);
    TRACE_EACH("w", 2, n ? cells->axes * history->bins : -1); /* (-1, size) starts a frame */
    memset(history->stack, 0, (size_t)history->bins * sizeof(iss_tracks));
    for (int k = 0; k < cells->axes; k++)
        read_row(waveform, history, cells, k, cutoff, coefficients + k * history->bins);
}
