/* docs/fingerprint.md: parsing the fingerprint's bytes. */
#ifndef ISS_FINGERPRINT_H
#define ISS_FINGERPRINT_H

#include "codec/format/container.h"

enum { ONSET_BLOCK = 256, NO_ONSET = 0xFFFF, MAX_PROBES = 242, MAX_PRESENCE_CHECKS = 255 };

/* A cell that is in use. Its start c(k) and its peak p(k) count from the start of the span. */
typedef struct {
    int cell, peak, sign;
} iss_probe;

typedef struct {
    int stem, band, decibels;
    int64_t start;
} iss_presence_check;

typedef struct {
    bool is_silent, side;
    int rate;
    double centre;          /* f */
    int64_t start;          /* P */
    int span, step, points; /* N, h and M */
    int onset;
    double level, skew, low, high;
    iss_probe probes[MAX_PROBES];
    int probe_count;
    iss_presence_check checks[MAX_PRESENCE_CHECKS];
    int check_count, check_frame; /* W and F */
} iss_fingerprint;

/* Returns false if the song's fingerprint is corrupt. */
bool iss_read_fingerprint(iss_fingerprint *print, const iss_song *song);

#endif
