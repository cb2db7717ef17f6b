#include "alignment/fingerprint.h"

#include <math.h>

enum { HEAD_SIZE = 14, MIN_SIZE = 36, CHECK_SIZE = 5, CHECK_BANDS = 12 };

/* Reads what follows the flags. */
static void read_head(iss_fingerprint *print, iss_fields *fields, int64_t length) {
    print->start = (int64_t)iss_fixed(fields, 24) * ONSET_BLOCK;
    int64_t span = min_long((int64_t)iss_fixed(fields, 16) * ONSET_BLOCK, length - print->start);
    print->span = (int)iss_limit(fields, span, 1, 8 * print->rate);
    print->onset = iss_fixed(fields, 16);
    print->level = 0x1p-52 * pow(10, iss_fixed(fields, 16) / 2560.0);
    print->skew = ((iss_fixed(fields, 16) ^ 0x8000) - 0x8000) / 16000.0;
    print->low = (iss_fixed(fields, 8) - 128) / 2.0;
    print->high = (iss_fixed(fields, 8) - 128) / 2.0;
}

static void read_probes(iss_fingerprint *print, iss_fields *fields, int count) {
    const int span = print->span, step = print->step = max_int(1, (int)(print->rate / (5 * print->centre)));
    const int points = print->points =
        min_int(min_int(127, (int)divide_up(span, step)), max_int(12, span / (count * step)));
    const int slack = max_int(0, span / count - points * step);
    for (int k = 0; k < count; k++) {
        int code = iss_fixed(fields, 8);
        if (!code) continue;
        int cell = min_int(k * span / count + slack * (37 * k * k % 101) / 101, span - 1 - (points - 1) * step);
        int point = (int)iss_limit(fields, code % 128, 1, points) - 1;
        print->probes[print->probe_count++] = (iss_probe){cell, cell + point * step, code < 128 ? 1 : -1};
    }
}

static void read_presence_checks(iss_fingerprint *print, iss_fields *fields, int64_t length) {
    for (iss_presence_check *check = print->checks; check < print->checks + print->check_count; check++) {
        check->stem = iss_fixed(fields, 6);
        check->band = (int)iss_limit(fields, iss_fixed(fields, 4), 0, CHECK_BANDS - 1);
        check->decibels = iss_fixed(fields, 7) - 100;
        check->start = iss_limit(fields, INT64_C(512) * iss_fixed(fields, 23), 0, length - print->check_frame);
    }
}

bool iss_read_fingerprint(iss_fingerprint *print, const iss_song *song) {
    static const double centres[] = {2000, 1000, 500, 250, 125, 62.5, 4000, 8000};
    iss_fields fields = song->fingerprint, ahead = fields;
    int64_t size = bytes_left(&fields);
    *print =
        (iss_fingerprint){.is_silent = size == HEAD_SIZE, .rate = song->rate, .centre = centres[0], .check_frame = 1};
    while (8 * print->check_frame < print->rate) print->check_frame *= 2;
    if (print->is_silent) {
        for (int i = 0; i < HEAD_SIZE; i++) iss_limit(&fields, iss_fixed(&fields, 8), 0, 0);
        return !fields.corrupt;
    }
    iss_limit(&fields, iss_fixed(&fields, 3), 0, 0);
    if (iss_fixed(&fields, 1)) {
        iss_skip(&ahead, size - 1);
        print->check_count = (int)iss_limit(&fields, iss_fixed(&ahead, 8), 1, MAX_PRESENCE_CHECKS);
        size -= CHECK_SIZE * print->check_count + 1;
    }
    print->side = iss_limit(&fields, iss_fixed(&fields, 1), 0, song->channels - 1);
    print->centre = centres[iss_fixed(&fields, 3)];
    read_head(print, &fields, song->length);
    read_probes(print, &fields, (int)iss_limit(&fields, size, MIN_SIZE, HEAD_SIZE + MAX_PROBES) - HEAD_SIZE);
    read_presence_checks(print, &fields, song->length);
    return !fields.corrupt;
}
