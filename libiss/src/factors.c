#include "factors.h"

#include "bands.h"
#include "runs.h"

void iss_factors_allocate(iss_factors *factors, iss_pool *pool, const iss_outline *outline) {
    const iss_zone *zone = outline->zones;
    factors->outline = outline;
    factors->sent.bases = TAKE(pool, zone->all_components * outline->song->channels * zone->bands, double);
    factors->sent.gains = TAKE(pool, zone->all_components * zone->frames, double);
    factors->curves = TAKE(pool, outline->sources, iss_source_curves);
    factors->basis_levels = TAKE(pool, zone->all_components * outline->song->channels * zone->bands, uint8_t);
    factors->gain_levels = TAKE(pool, zone->all_components * zone->frames, uint8_t);
    factors->planes = TAKE(pool, 2, iss_planes);
    factors->scratch = TAKE(pool, max_int(zone->bands, zone->frames), int);
    factors->magnitudes = TAKE(pool, 2 * zone->bands, double);
}

static double envelope_at(const iss_factors *factors, int source, int t) {
    return code_value(factors->curves[source].envelope[block_of_frame(factors->outline->zones, t)], 2);
}

/* Turns the levels of one source, which start at component `first`, into its B and G. */
static void dequantise(iss_factors *factors, int source, int first, const int16_t *scales) {
    const iss_zone *zone = factors->outline->zones;
    const int size = factors->outline->song->channels * zone->bands;
    for (int i = 0; i < zone->components[source]; i++) {
        double *basis = factors->sent.bases + (first + i) * size,
               *gain = factors->sent.gains + (first + i) * zone->frames;
        const uint8_t *levels = factors->basis_levels + i * size;
        for (int n = 0; n < size; n++) basis[n] = levels[n] * levels[n] * code_value(scales[i], 4);
        levels = factors->gain_levels + i * zone->frames;
        for (int t = 0; t < zone->frames; t++) gain[t] = levels[t] * levels[t] * envelope_at(factors, source, t);
    }
}

static bool read_levels(iss_factors *factors) {
    const iss_outline *outline = factors->outline;
    const iss_zone *zone = outline->zones;
    const int channels = outline->song->channels;
    iss_coder coder = start_coder(outline->factors);
    iss_start_planes(&factors->planes[0], "basis", 31);
    iss_start_planes(&factors->planes[1], "gain", 31);
    iss_series scale = iss_start_series("scale", -32, -240, 240), floor = iss_start_series("floor", -8, -60, 60);
    iss_series leak = iss_start_series("leak", 3, 0, 15), angle = iss_start_series("angle", CENTRE_ANGLE, 0, 1023);
    iss_series envelope = iss_start_series("envelope", 0, -32, 0);
    for (int source = 0, first = 0; source < outline->sources && !coder.corrupt; first += zone->components[source++]) {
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
        iss_read_series(&coder, &envelope, curves->envelope, outline->blocks);
        dequantise(factors, source, first, scales);
    }
    return !coder.corrupt;
}

static bool read_binary(iss_factors *factors) {
    const iss_zone *zone = factors->outline->zones;
    const int channels = factors->outline->song->channels, bands = zone->bands;
    const int basis_count = zone->all_components * bands, gain_count = zone->all_components * zone->frames;
    if (!iss_read_runs(factors->outline->factors, factors->basis_levels, basis_count, factors->gain_levels, gain_count))
        return false;
    TRACE_EACH("basis", basis_count, factors->basis_levels[n]);
    TRACE_EACH("gain", gain_count, factors->gain_levels[n]);
    for (int row = 0; row < zone->all_components * channels; row++) {
        const int first = row / channels * bands;
        for (int f = 0; f < bands; f++) factors->sent.bases[row * bands + f] = factors->basis_levels[first + f];
    }
    for (int n = 0; n < gain_count; n++) factors->sent.gains[n] = factors->gain_levels[n];
    return true;
}

static void read_correction(iss_factors *factors) {
    const iss_zone *zone = factors->outline->zones;
    iss_coder coder = start_coder(factors->outline->correction);
    iss_start_planes(&factors->planes[0], NULL, 6);
    iss_start_planes(&factors->planes[1], NULL, 6);
    iss_read_plane(&coder, &factors->planes[0], factors->basis_levels, zone->all_components, zone->bands, 1,
                   factors->scratch);
    iss_read_plane(&coder, &factors->planes[1], factors->gain_levels, zone->all_components, zone->frames, 1,
                   factors->scratch);
    TRACE_EACH("basis_step", zone->all_components * zone->bands, correction_step(factors->basis_levels[n]));
    TRACE_EACH("gain_step", zone->all_components * zone->frames, correction_step(factors->gain_levels[n]));
}

bool iss_read_factors(iss_factors *factors, iss_cells *cells) {
    const iss_outline *outline = factors->outline;
    const bool is_binary = outline->tools & TOOL_BINARY;
    if (!(is_binary ? read_binary : read_levels)(factors)) return false;
    if (outline->tools & TOOL_CORRECTION) read_correction(factors);
    iss_band_edges(cells->edges, outline->zones, MEL_CORNER_HZ, outline->song->rate);
    TRACE_EACH("edge", cells->bands + 1, cells->edges[n]);
    for (int f = 0; f < cells->bands; f++)
        for (int source = 0; source < outline->sources; source++)
            iss_set_directions(cells, f, source,
                               is_binary ? CENTRE_ANGLE
                                         : factors->curves[source].angle[f * BAND_GROUPS / cells->bands]);
    return true;
}

/* Returns the first band of a group: the least f with f * 12 // F equal to it. */
static int first_band(int group, int bands) { return (group * bands + BAND_GROUPS - 1) / BAND_GROUPS; }

void iss_factor_variances(iss_factors *factors, iss_components components, int t, iss_cells *cells) {
    const iss_outline *outline = factors->outline;
    const iss_zone *zone = outline->zones;
    const int bands = zone->bands, size = cells->channels * bands;
    const bool is_binary = outline->tools & TOOL_BINARY;
    double *restrict m = factors->magnitudes;
    for (int source = 0, i = 0; source < outline->sources; source++) {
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

void iss_factor_steps(const iss_factors *factors, int t, iss_cells *cells) {
    const iss_outline *outline = factors->outline;
    double largest = 0;
    for (int k = 0; k < cells->axes; k++) {
        int source = k / cells->channels;
        double step = source < outline->actives ? code_value(outline->steps[source], 256) : HIDDEN_STEP * largest;
        if (source < outline->actives) largest = max_real(largest, step);
        cells->step[k] = step * envelope_at(factors, source, t);
    }
    for (int f = 1; f < cells->bands; f++)
        memcpy(cells->step + f * cells->axes, cells->step, (size_t)cells->axes * sizeof(double));
}
