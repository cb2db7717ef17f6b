/* Spec, "Planes": matrices of small levels, coded under seven mixed contexts. */
#ifndef ISS_PLANES_H
#define ISS_PLANES_H

#include "codec/tools/arithmetic.h"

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

#endif
