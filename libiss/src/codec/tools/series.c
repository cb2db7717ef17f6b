#include "codec/tools/series.h"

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
        changed = read_adaptive(coder, &series->contexts[changed], SERIES_MEMORY);
        if (changed) {
            bool negative = read_adaptive(coder, &series->contexts[2], SERIES_MEMORY);
            int width = 0;
            while (width < 16 && read_adaptive(coder, &series->contexts[3 + width], SERIES_MEMORY)) width++;
            int size = (1 << width) + read_raw(coder, width);
            value = within_limits(coder, negative ? value - size : value + size, series->low, series->high);
        }
        values[i] = (int16_t)value;
    }
    if (count) series->first = values[0];
    TRACE_EACH(series->name, count, values[n]);
}
