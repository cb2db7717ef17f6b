/* Spec, "Gates": spans in which a stem is turned down. */
#ifndef ISS_GATES_H
#define ISS_GATES_H

#include "codec/format/segment_header.h"
#include "support/quad.h"

typedef struct {
    int stem, start, stop, kind;
} iss_gate;

/* Passes over the gate fields, checks them, and returns the number of gates. */
int iss_count_gates(iss_fields *fields, int stems, int length);

/* Gates stems[group * stride + i], which start OVERLAP before the segment. `gates` is room for all the segment's. */
void iss_apply_gates(const iss_segment_header *header, iss_gate *gates, quad *stems, ptrdiff_t stride);

#endif
