#include "codec/modes/ear/dpcm.h"

#include <math.h>
#include <stdlib.h>

enum { DPCM_MEMORY = 24, DPCM_UNARY = 12, MAX_DPCM_VALUE = 4095 };
#define FIRST_EVIDENCE 0.6

static bool ask(iss_coder *coder, iss_dpcm *dpcm, const int *classes, int question) {
    iss_context *contexts[DPCM_SETS];
    for (int set = 0; set < DPCM_SETS; set++)
        contexts[set] = &dpcm->contexts[(set * DPCM_QUESTIONS + question) * DPCM_CLASSES + classes[set]];
    return read_mixed(coder, contexts, DPCM_SETS, DPCM_MEMORY);
}

static int read_difference(iss_coder *coder, iss_dpcm *dpcm, const int *classes) {
    if (!ask(coder, dpcm, classes, 0)) return 0;
    bool negative = ask(coder, dpcm, classes, 1);
    int size = 1;
    while (size < DPCM_UNARY && ask(coder, dpcm, classes, 2 * min_int(size, 3) + negative)) size++;
    if (size == DPCM_UNARY) size += within_limits(coder, read_escape(coder), 0, 2 * MAX_DPCM_VALUE);
    return negative ? -size : size;
}

static int centred(int value, int radius) { return clamp_int(value, -radius, radius) + radius; }

void iss_start_dpcm(iss_dpcm *dpcm, const char *name) {
    start_contexts(dpcm->contexts, DPCM_SETS * DPCM_QUESTIONS * DPCM_CLASSES, FIRST_EVIDENCE);
    dpcm->name = name;
}

void iss_read_dpcm(iss_coder *coder, iss_dpcm *dpcm, int16_t *values, int rows, int columns, int *scratch) {
    int *moved = scratch; /* how far each column has moved in the rows so far */
    memset(moved, 0, ((size_t)columns + 1) * sizeof *moved);
    for (int r = 0; r < rows; r++) {
        int value = 0, last = 0, before = 0, run = 0, activity = 0;
        bool fell = false;
        for (int x = 0; x < columns; x++) {
            const int classes[DPCM_SETS] = {
                3 * centred(last, 2) + centred(before, 1),
                min_int((int)(sqrt(activity) / 2), DPCM_CLASSES - 1),
                r ? 3 * min_int(moved[x], 4) + min_int(moved[x + 1], 2) : DPCM_CLASSES - 1,
                centred(value, 7),
                8 * fell + min_int((int)(2 * sqrt(run)), 7),
            };
            before = last;
            last = read_difference(coder, dpcm, classes);
            value = within_limits(coder, value + last, -MAX_DPCM_VALUE, MAX_DPCM_VALUE);
            fell = last ? last < 0 : fell;
            run = last ? 0 : run + 1;
            activity += (256 * min_int(abs(last), 4) - activity) >> 4;
            moved[x] += abs(last);
            values[r * columns + x] = (int16_t)value;
        }
    }
    TRACE_EACH(dpcm->name, rows * columns, values[n]);
}
