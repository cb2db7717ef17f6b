#include "codec/modes/factorised/planes.h"

enum { PLANE_MEMORY = 10 };
#define FIRST_EVIDENCE 0.6

/* The decoded neighbours and running means that choose the contexts of one entry. */
typedef struct {
    int kind, left, second_left, above, above_right, trend, recent, peak, column;
} neighbourhood;

static int nearness(int difference, int radius) { return clamp_int(difference + radius - 1, 0, 2 * radius - 1); }

static bool is_above(iss_coder *coder, iss_planes *planes, const neighbourhood *at, int i) {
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

static int read_level(iss_coder *coder, iss_planes *planes, const neighbourhood *at) {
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
        neighbourhood at = {.kind = r % kinds};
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
