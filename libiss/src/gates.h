/* Sections 3 and 9: spans in which a stem is turned down. */
#ifndef ISS_GATES_H
#define ISS_GATES_H

#include "outline.h"
#include "quad.h"

typedef struct {
    int stem, start, stop, kind;
} iss_gate;

/* Passes over the gate fields and checks them. */
int iss_count_gates(iss_fields *fields, int stems, int length);

/* Gates stems[group * stride + i], which start OVERLAP before the segment. `gates` is room for all the segment's. */
void iss_apply_gates(const iss_outline *outline, iss_gate *gates, quad *stems, ptrdiff_t stride);

#endif
