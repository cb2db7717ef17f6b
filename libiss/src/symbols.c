#include "symbols.h"

#include <math.h>
#include <stdlib.h>

static int checked(iss_coder *coder, int value, int low, int high) {
    coder->corrupt |= value < low || value > high;
    return clamp_int(value, low, high);
}

/* ---- Series ---- */

enum { SERIES_MEMORY = 16 };

iss_series iss_start_series(const char *name, int first, int low, int high) {
    iss_series series = {.first = first, .low = low, .high = high, .name = name};
    start_contexts(series.contexts, sizeof series.contexts / sizeof(iss_context), 0.5);
    return series;
}

void iss_read_series(iss_coder *coder, iss_series *series, int16_t *values, int count) {
    int value = series->first;
    bool changed = false;
    for (int i = 0; i < count; i++) {
        changed = read_under(coder, &series->contexts[changed], SERIES_MEMORY);
        if (changed) {
            bool negative = read_under(coder, &series->contexts[2], SERIES_MEMORY);
            int width = 0;
            while (width < 16 && read_under(coder, &series->contexts[3 + width], SERIES_MEMORY)) width++;
            int size = (1 << width) + read_raw(coder, width);
            value = checked(coder, negative ? value - size : value + size, series->low, series->high);
        }
        values[i] = (int16_t)value;
    }
    if (count) series->first = values[0];
    TRACE_EACH(series->name, count, values[n]);
}

/* ---- Planes ---- */

enum { PLANE_MEMORY = 10 };
#define FIRST_EVIDENCE 0.6

/* What is known around one entry of a plane. */
typedef struct {
    int kind, left, second_left, above, above_right, trend, recent, peak, column;
} surroundings;

static int nearness(int difference, int reach) { return clamp_int(difference + reach - 1, 0, 2 * reach - 1); }

static bool is_above(iss_coder *coder, iss_planes *planes, const surroundings *at, int i) {
    int side = nearness(at->left - i, 2), zero = i == 0;
    const int choices[PLANE_SETS] = {
        8 * min_int(at->left, 7) + nearness(at->left - i, 4),
        16 * side + 8 * zero + nearness(at->second_left - i, 4),
        32 * at->kind + 16 * zero + 4 * side + at->trend,
        32 * at->kind + 16 * zero + 4 * nearness(at->above - i, 2) + nearness(at->above_right - i, 2),
        8 * nearness((at->recent - 256 * i + 63) >> 6, 8) + 4 * zero + nearness(at->peak - i, 2),
        8 * nearness((at->column - 256 * i + 63) >> 6, 8) + 4 * zero + side,
        2 * side + zero,
    };
    iss_context *contexts[PLANE_SETS];
    for (int set = 0; set < PLANE_SETS; set++) contexts[set] = &planes->contexts[set * PLANE_SET_SIZE + choices[set]];
    return read_mixed(coder, contexts, PLANE_SETS, PLANE_MEMORY);
}

static int read_level(iss_coder *coder, iss_planes *planes, const surroundings *at) {
    int low = 0, high = planes->top;
    for (int i = min_int(at->left, high - 1); low < high;) {
        if (is_above(coder, planes, at, i))
            low = ++i;
        else
            high = i--;
    }
    return low;
}

void iss_start_planes(iss_planes *planes, const char *name, int top) {
    start_contexts(planes->contexts, PLANE_SETS * PLANE_SET_SIZE, FIRST_EVIDENCE);
    planes->top = top;
    planes->name = name;
}

void iss_read_plane(iss_coder *coder, iss_planes *planes, uint8_t *levels, int rows, int columns, int kinds,
                    int *scratch) {
    memset(scratch, 0, (size_t)columns * sizeof *scratch);
    for (int r = 0; r < rows; r++) {
        uint8_t *row = levels + r * columns;
        surroundings at = {.kind = r % kinds};
        start_contexts(planes->contexts + (PLANE_SETS - 1) * PLANE_SET_SIZE, PLANE_SET_SIZE, FIRST_EVIDENCE);
        for (int x = 0; x < columns; x++) {
            int above = r ? row[x - columns] : 0, rise = above - at.above;
            at.trend = rise > 0 ? 3 : rise >= -1;
            at.above = above;
            at.above_right = r && x + 1 < columns ? row[x + 1 - columns] : 0;
            at.column = scratch[x];
            int level = read_level(coder, planes, &at);
            row[x] = (uint8_t)level;
            at.second_left = at.left;
            at.left = level;
            at.peak = max_int(at.peak, level);
            at.recent += (256 * level - at.recent) >> 3;
            if (!at.kind) scratch[x] += (256 * level - scratch[x]) >> 2;
        }
    }
    TRACE_EACH(planes->name, rows * columns, levels[n]);
}

/* ---- Walks ---- */

enum { WALK_MEMORY = 24, WALK_UNARY = 12, MAX_WALK = 4095 };

static bool ask(iss_coder *coder, iss_walks *walks, const int *classes, int question) {
    iss_context *contexts[WALK_SETS];
    for (int set = 0; set < WALK_SETS; set++)
        contexts[set] = &walks->contexts[(set * WALK_QUESTIONS + question) * WALK_CLASSES + classes[set]];
    return read_mixed(coder, contexts, WALK_SETS, WALK_MEMORY);
}

static int read_difference(iss_coder *coder, iss_walks *walks, const int *classes) {
    if (!ask(coder, walks, classes, 0)) return 0;
    bool negative = ask(coder, walks, classes, 1);
    int size = 1;
    while (size < WALK_UNARY && ask(coder, walks, classes, 2 * min_int(size, 3) + negative)) size++;
    if (size == WALK_UNARY) size += checked(coder, read_escape(coder), 0, 2 * MAX_WALK);
    return negative ? -size : size;
}

static int centred(int value, int reach) { return clamp_int(value, -reach, reach) + reach; }

void iss_start_walks(iss_walks *walks, const char *name) {
    start_contexts(walks->contexts, WALK_SETS * WALK_QUESTIONS * WALK_CLASSES, FIRST_EVIDENCE);
    walks->name = name;
}

void iss_read_walks(iss_coder *coder, iss_walks *walks, int16_t *values, int rows, int columns, int *scratch) {
    int *moved = scratch; /* how far each column has moved in the rows so far */
    memset(moved, 0, ((size_t)columns + 1) * sizeof *moved);
    for (int r = 0; r < rows; r++) {
        int value = 0, last = 0, before = 0, run = 0, activity = 0;
        bool fell = false;
        for (int x = 0; x < columns; x++) {
            const int classes[WALK_SETS] = {
                3 * centred(last, 2) + centred(before, 1),
                min_int((int)(sqrt(activity) / 2), WALK_CLASSES - 1),
                r ? 3 * min_int(moved[x], 4) + min_int(moved[x + 1], 2) : WALK_CLASSES - 1,
                centred(value, 7),
                8 * fell + min_int((int)(2 * sqrt(run)), 7),
            };
            before = last;
            last = read_difference(coder, walks, classes);
            value = checked(coder, value + last, -MAX_WALK, MAX_WALK);
            fell = last ? last < 0 : fell;
            run = last ? 0 : run + 1;
            activity += (256 * min_int(abs(last), 4) - activity) >> 4;
            moved[x] += abs(last);
            values[r * columns + x] = (int16_t)value;
        }
    }
    TRACE_EACH(walks->name, rows * columns, values[n]);
}
