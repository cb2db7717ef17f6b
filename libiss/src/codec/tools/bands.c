#include "codec/tools/bands.h"

enum { BIN = 1 << 16 };

/* Writes the edges for one growth, and tells whether they reach the stop. */
static bool try_growth(int *edges, const iss_zone *zone, uint64_t corner, uint64_t growth) {
    int64_t position = (int64_t)zone->first * BIN, end = (int64_t)zone->stop * BIN;
    edges[0] = zone->first;
    for (int f = 1; f <= zone->bands; f++) {
        position = min_long(position + max_long(BIN, (int64_t)(((uint64_t)position + corner) * growth >> 24)), end);
        edges[f] = min_int((int)(position / BIN), zone->stop - zone->bands + f);
    }
    return position == end;
}

void iss_band_edges(int *edges, const iss_zone *zone, int corner_hz, int rate) {
    uint64_t corner = (uint64_t)(INT64_C(2) * corner_hz * zone->hop * BIN / rate), low = 0, high = UINT64_C(1) << 33;
    while (low < high) {
        uint64_t middle = (low + high) / 2;
        if (try_growth(edges, zone, corner, middle))
            high = middle;
        else
            low = middle + 1;
    }
    try_growth(edges, zone, corner, low);
}
