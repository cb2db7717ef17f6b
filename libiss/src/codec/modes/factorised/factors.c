#include "codec/modes/factorised/factors.h"

#include "codec/tools/bands.h"

void iss_factors_allocate(iss_factors *factors, iss_pool *pool, const iss_segment_header *header) {
    const iss_zone *zone = header->zones;
    factors->header = header;
    factors->sent.bases = TAKE(pool, zone->all_components * header->song->channels * zone->bands, double);
    factors->sent.gains = TAKE(pool, zone->all_components * zone->frames, double);
    factors->curves = TAKE(pool, header->sources, iss_source_curves);
    factors->basis_levels = TAKE(pool, zone->all_components * header->song->channels * zone->bands, uint8_t);
    factors->gain_levels = TAKE(pool, zone->all_components * zone->frames, uint8_t);
    factors->planes = TAKE(pool, 2, iss_planes);
    factors->scratch = TAKE(pool, max_int(zone->bands, zone->frames), int);
    factors->magnitudes = TAKE(pool, 2 * zone->bands, double);
}

static void read_correction(iss_factors *factors) {
    const iss_zone *zone = factors->header->zones;
    iss_coder coder = start_coder(factors->header->correction);
    iss_start_planes(&factors->planes[0], NULL, 6);
    iss_start_planes(&factors->planes[1], NULL, 6);
    iss_read_plane(&coder, &factors->planes[0], factors->basis_levels, zone->all_components, zone->bands, 1,
                   factors->scratch);
    iss_read_plane(&coder, &factors->planes[1], factors->gain_levels, zone->all_components, zone->frames, 1,
                   factors->scratch);
    TRACE_EACH("basis_step", zone->all_components * zone->bands, correction_step(factors->basis_levels[n]));
    TRACE_EACH("gain_step", zone->all_components * zone->frames, correction_step(factors->gain_levels[n]));
}

void iss_finish_factors(iss_factors *factors, iss_cells *cells) {
    const iss_segment_header *header = factors->header;
    const bool is_binary = header->mode == PAPER_MODE;
    if (header->tools & TOOL_CORRECTION) read_correction(factors);
    iss_band_edges(cells->edges, header->zones, MEL_CORNER_HZ, header->song->rate);
    TRACE_EACH("edge", cells->bands + 1, cells->edges[n]);
    for (int f = 0; f < cells->bands; f++)
        for (int source = 0; source < header->sources; source++)
            iss_set_directions(cells, f, source,
                               is_binary ? CENTRE_ANGLE
                                         : factors->curves[source].angle[f * BAND_GROUPS / cells->bands]);
}

/* Returns the first band of a group: the least f with f * 12 // F equal to it. */
static int first_band(int group, int bands) { return (group * bands + BAND_GROUPS - 1) / BAND_GROUPS; }

void iss_factor_variances(iss_factors *factors, iss_components components, int t, iss_cells *cells) {
    const iss_segment_header *header = factors->header;
    const iss_zone *zone = header->zones;
    const int bands = zone->bands, size = cells->channels * bands;
    const bool is_binary = header->mode == PAPER_MODE;
    double *restrict m = factors->magnitudes;
    for (int source = 0, i = 0; source < header->sources; source++) {
        const iss_source_curves *curves = &factors->curves[source];
        memset(m, 0, 2 * (size_t)bands * sizeof *m);
        for (int group = 0; group < BAND_GROUPS && !is_binary; group++) {
            double least = envelope_at(factors, source, t) * code_value(curves->floor[group], 1);
            for (int f = first_band(group, bands); f < first_band(group + 1, bands); f++) m[f] = least;
        }
        for (int stop = i + zone->components[source]; i < stop; i++) {
            const double gain = components.gains[i * zone->frames + t], *basis = components.bases + i * size;
            if (gain == 0) continue;
            for (int n = 0; n < size; n++) m[n] += gain * basis[n];
        }
        for (int group = 0; group < BAND_GROUPS; group++) {
            double leak = is_binary ? 0 : code_value(-curves->leak[group], 1);
            for (int f = first_band(group, bands); f < first_band(group + 1, bands); f++) {
                for (int c = 0; c < cells->channels; c++) { /* In mono, the other axis's m is 0. */
                    double magnitude = m[c * bands + f] + leak * m[(1 - c) * bands + f];
                    cells->variance[f * cells->axes + source * cells->channels + c] = magnitude * magnitude;
                }
            }
        }
    }
}
