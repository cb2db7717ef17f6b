/* Section 4 and the ear tool: the series, planes and walks that the models are made of. */
#ifndef ISS_SYMBOLS_H
#define ISS_SYMBOLS_H

#include "coder.h"

typedef struct {
    iss_context contexts[19];
    int first, low, high;
    const char *name;
} iss_series;

iss_series iss_start_series(const char *name, int first, int low, int high);
void iss_read_series(iss_coder *coder, iss_series *series, int16_t *values, int count);

enum { PLANE_SETS = 7, PLANE_SET_SIZE = 128 };

typedef struct {
    iss_context contexts[PLANE_SETS * PLANE_SET_SIZE];
    int top;
    const char *name;
} iss_planes;

void iss_start_planes(iss_planes *planes, const char *name, int top);

/* Reads levels[row * columns + x]. `scratch` has room for a row. */
void iss_read_plane(iss_coder *coder, iss_planes *planes, uint8_t *levels, int rows, int columns, int kinds,
                    int *scratch);

enum { WALK_SETS = 5, WALK_QUESTIONS = 8, WALK_CLASSES = 16 };

typedef struct {
    iss_context contexts[WALK_SETS * WALK_QUESTIONS * WALK_CLASSES];
    const char *name;
} iss_walks;

void iss_start_walks(iss_walks *walks, const char *name);

/* Reads values[row * columns + x]. `scratch` has room for a row and one more. */
void iss_read_walks(iss_coder *coder, iss_walks *walks, int16_t *values, int rows, int columns, int *scratch);

#endif
