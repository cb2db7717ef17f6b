#include "codec/modes/paper/runs.h"

enum { CLASSES = 41, PRECISION = 24, TOTAL = 1 << PRECISION };

typedef struct {
    iss_fields words;
    uint64_t point, range;
    bool corrupt;
} range_coder;

static void shift_in_word(range_coder *coder) {
    for (int half = 0; half < 2; half++) coder->point = coder->point << 16 | (uint64_t)iss_fixed(&coder->words, 16);
}

static int find_target(range_coder *coder) {
    uint64_t target = coder->point / (coder->range >> PRECISION);
    coder->corrupt |= target >= TOTAL;
    return (int)(target % TOTAL);
}

static void narrow(range_coder *coder, int below, int share) {
    uint64_t unit = coder->range >> PRECISION;
    coder->point -= unit * (uint64_t)below;
    coder->range = unit * (uint64_t)share;
    if (coder->range >> 32) return;
    shift_in_word(coder);
    coder->range <<= 32;
}

static int width_of(int kind) { return kind < 4 ? 0 : kind / 2 - 1; }

static int read_run(range_coder *coder, int *counts) {
    int shares[CLASSES], all = 0, spare = TOTAL;
    for (int s = 0; s < CLASSES; s++) all += counts[s];
    for (int s = 0; s < CLASSES; s++) spare -= shares[s] = (int)((int64_t)counts[s] * (TOTAL - CLASSES) / all) + 1;
    shares[0] += spare;

    int target = find_target(coder), kind = 0, below = 0, length = 1;
    for (; kind < CLASSES - 1 && below + shares[kind] <= target; kind++) {
        below += shares[kind];
        length += 1 << width_of(kind);
    }
    narrow(coder, below, shares[kind]);
    counts[kind] += 16;
    if (!width_of(kind)) return length;
    int share = TOTAL >> width_of(kind), place = find_target(coder) / share;
    narrow(coder, place * share, share);
    return length + place;
}

static void read_sequence(range_coder *coder, uint8_t *bits, int count) {
    int counts[2][CLASSES];
    for (int s = 0; s < CLASSES; s++) counts[0][s] = counts[1][s] = max_int(8 - width_of(s), 1);
    for (int position = -1, bit = 0; position < count && !coder->corrupt; bit = !bit) { /* from the extra 0 */
        int stop = position + read_run(coder, counts[bit]);
        coder->corrupt |= stop > count;
        for (int i = max_int(position, 0); i < min_int(stop, count); i++) bits[i] = (uint8_t)bit;
        position = stop;
    }
}

bool iss_read_runs(iss_stream stream, uint8_t *bases, int basis_count, uint8_t *gains, int gain_count) {
    range_coder coder = {fields_of(stream), 0, UINT64_MAX, stream.size % 4 != 0};
    shift_in_word(&coder);
    shift_in_word(&coder);
    if (basis_count) {
        read_sequence(&coder, bases, basis_count);
        read_sequence(&coder, gains, gain_count);
    }
    return !coder.corrupt;
}
