/* Spec, "Bands": cutting a zone's bins into mel or ERB bands. */
#ifndef ISS_BANDS_H
#define ISS_BANDS_H

#include "codec/format/segment_header.h"

enum { MEL_CORNER_HZ = 700, ERB_CORNER_HZ = 230 };

/* Writes bands + 1 edges. A band's width is in proportion to its frequency plus the corner, and at least one bin. */
void iss_band_edges(int *edges, const iss_zone *zone, int corner_hz, int rate);

#endif
