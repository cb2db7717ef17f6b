/* Spec, "Series": integers that seldom change, coded as differences. */
#ifndef ISS_SERIES_H
#define ISS_SERIES_H

#include "codec/tools/arithmetic.h"

typedef struct {
    iss_context contexts[19];
    int first, low, high;
    const char *name;
} iss_series;

iss_series iss_start_series(const char *name, int first, int low, int high);
void iss_read_series(iss_coder *coder, iss_series *series, int16_t *values, int count);

#endif
