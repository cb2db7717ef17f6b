#include "codec/modes/sdr/level_factors.h"

#include "codec/tools/series.h"

/* Turns the levels of one source, which start at component `first`, into its B and G. */
static void dequantise(iss_factors *factors, int source, int first, const int16_t *scales) {
    const iss_zone *zone = factors->header->zones;
    const int size = factors->header->song->channels * zone->bands;
    for (int i = 0; i < zone->components[source]; i++) {
        double *basis = factors->sent.bases + (first + i) * size,
               *gain = factors->sent.gains + (first + i) * zone->frames;
        const uint8_t *levels = factors->basis_levels + i * size;
        for (int n = 0; n < size; n++) basis[n] = levels[n] * levels[n] * code_value(scales[i], 4);
        levels = factors->gain_levels + i * zone->frames;
        for (int t = 0; t < zone->frames; t++) gain[t] = levels[t] * levels[t] * envelope_at(factors, source, t);
    }
}

bool iss_read_level_factors(iss_factors *factors) {
    const iss_segment_header *header = factors->header;
    const iss_zone *zone = header->zones;
    const int channels = header->song->channels;
    iss_coder coder = start_coder(header->factors);
    iss_start_planes(&factors->planes[0], "basis", 31);
    iss_start_planes(&factors->planes[1], "gain", 31);
    iss_series scale = iss_start_series("scale", -32, -240, 240), floor = iss_start_series("floor", -8, -60, 60);
    iss_series leak = iss_start_series("leak", 3, 0, 15), angle = iss_start_series("angle", CENTRE_ANGLE, 0, 1023);
    iss_series envelope = iss_start_series("envelope", 0, -32, 0);
    for (int source = 0, first = 0; source < header->sources && !coder.corrupt; first += zone->components[source++]) {
        iss_source_curves *curves = &factors->curves[source];
        int16_t scales[MAX_COMPONENTS];
        int count = zone->components[source];
        iss_read_plane(&coder, &factors->planes[0], factors->basis_levels, count * channels, zone->bands, channels,
                       factors->scratch);
        iss_read_plane(&coder, &factors->planes[1], factors->gain_levels, count, zone->frames, 1, factors->scratch);
        iss_read_series(&coder, &scale, scales, count);
        iss_read_series(&coder, &floor, curves->floor, BAND_GROUPS);
        if (channels == 2) {
            iss_read_series(&coder, &leak, curves->leak, BAND_GROUPS);
            iss_read_series(&coder, &angle, curves->angle, BAND_GROUPS);
        }
        iss_read_series(&coder, &envelope, curves->envelope, header->blocks);
        dequantise(factors, source, first, scales);
    }
    return !coder.corrupt;
}
