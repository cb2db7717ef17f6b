#include "codec/modes/ear/ear_model.h"

#include <math.h>

#include "codec/tools/bands.h"

enum { MAX_CODE = 12288 };

void iss_start_ear_stream(iss_ear_stream *stream, const iss_segment_header *header) {
    stream->header = header;
    stream->coder = start_coder(header->factors);
    stream->sensitivity = iss_start_series("sensitivity", 0, -64, 64);
    stream->threshold = iss_start_series("threshold", 0, -64, 64);
    stream->scale = iss_start_series("scale", 28, -64, 64);
    stream->angle = iss_start_series("angle", CENTRE_ANGLE, 0, 1023);
    iss_start_dpcm(&stream->spectrum, "spectrum");
    iss_start_dpcm(&stream->basis, "basis");
    iss_start_dpcm(&stream->gain, "gain");
    iss_series level = iss_start_series("level", -8, -80, 80), envelope = iss_start_series("envelope", 0, -32, 0);
    iss_read_series(&stream->coder, &level, stream->levels, header->sources);
    for (int source = 0; source < header->actives; source++)
        iss_read_series(&stream->coder, &envelope, stream->envelopes[source], header->blocks);
}

void iss_ear_model_allocate(iss_ear_model *model, iss_pool *pool, const iss_segment_header *header,
                            const iss_zone *zone) {
    int size = header->song->channels * zone->bands;
    model->zone = zone;
    model->masking = TAKE(pool, zone->bands, iss_masking_curves);
    model->bases = TAKE(pool, (header->sources + zone->all_components) * size, double);
    model->gains = TAKE(pool, zone->all_components * zone->frames, int16_t);
    model->symbols = TAKE(pool, (1 + MAX_EAR_COMPONENTS) * size, int16_t);
    model->scratch = TAKE(pool, max_int(zone->bands, zone->frames) + 1, int);
    model->sums = TAKE(pool, size, double);
    model->powers = TAKE(pool, zone->bands * header->axes, double);
}

/* Reads the sensitivity and the threshold, and finds the smoothing weight of each band. */
static void read_masking_curves(iss_ear_model *model, iss_ear_stream *stream, const int *edges) {
    const iss_zone *zone = model->zone;
    int16_t *sensitivities = model->symbols, *thresholds = model->symbols + zone->bands;
    iss_read_series(&stream->coder, &stream->sensitivity, sensitivities, zone->bands);
    iss_read_series(&stream->coder, &stream->threshold, thresholds, zone->bands);
    const double spreading = stream->header->subband_count ? 64 : 32;
    double corner = 2.0 * ERB_CORNER_HZ * zone->hop / stream->header->song->rate;
    for (int f = 0; f < zone->bands; f++) {
        double width = edges[f + 1] - edges[f], centre = (edges[f + 1] + edges[f]) / 2.0;
        model->masking[f] = (iss_masking_curves){code_value(sensitivities[f], 2), code_value(thresholds[f], 2),
                                                 width / (width + (centre + corner) / spreading)};
    }
}

/* Reads one source's factors and angles. `first` counts the components of the sources before this one. */
static void read_source(iss_ear_model *model, iss_ear_stream *stream, int source, int first, iss_cells *cells) {
    const iss_zone *zone = model->zone;
    const int count = zone->components[source], channels = cells->channels, bands = zone->bands,
              size = channels * bands;
    int16_t scales[1 + MAX_EAR_COMPONENTS], *symbols = model->symbols;
    iss_read_dpcm(&stream->coder, &stream->spectrum, symbols, channels, bands, model->scratch);
    iss_read_dpcm(&stream->coder, &stream->basis, symbols + size, count * channels, bands, model->scratch);
    iss_read_dpcm(&stream->coder, &stream->gain, model->gains + first * zone->frames, count, zone->frames,
                  model->scratch);
    iss_read_series(&stream->coder, &stream->scale, scales, 1 + count);
    double *bases = model->bases + (source + first) * size;
    for (int i = 0, at = 0; i <= count; i++)
        for (int n = 0; n < size; n++, at++)
            bases[at] = (symbols[at] + (n < bands ? 0 : symbols[at - bands])) * code_value(scales[i], 4);
    if (channels == 2) iss_read_series(&stream->coder, &stream->angle, symbols, bands);
    for (int f = 0; f < bands; f++) iss_set_directions(cells, f, source, symbols[f]);
}

bool iss_read_ear_model(iss_ear_model *model, iss_ear_stream *stream, iss_cells *cells) {
    iss_band_edges(cells->edges, model->zone, ERB_CORNER_HZ, stream->header->song->rate);
    TRACE_EACH("edge", cells->bands + 1, cells->edges[n]);
    read_masking_curves(model, stream, cells->edges);
    for (int source = 0, first = 0; source < stream->header->sources && !stream->coder.corrupt;
         first += model->zone->components[source++])
        read_source(model, stream, source, first, cells);
    return !stream->coder.corrupt;
}

/* Sums the factors of frame t, and sets the cells' variances to the spec's `relative`. */
static void add_components(iss_ear_model *model, int t, iss_cells *cells) {
    const iss_zone *zone = model->zone;
    const int bands = zone->bands, size = cells->channels * bands;
    const double *basis = model->bases;
    double *restrict sums = model->sums;
    for (int source = 0, i = 0; source < cells->header->sources; source++) {
        memcpy(sums, basis, (size_t)size * sizeof *sums);
        basis += size;
        for (int stop = i + zone->components[source]; i < stop; i++, basis += size) {
            const double gain = model->gains[i * zone->frames + t];
            for (int n = 0; n < size; n++) sums[n] += basis[n] * gain;
        }
        for (int c = 0; c < cells->channels; c++) {
            double *variances = cells->variance + source * cells->channels + c;
            for (int f = 0; f < bands; f++) {
                double sum = min_real(max_real(sums[c * bands + f], -MAX_CODE), MAX_CODE);
                int code = (int)sum; /* This and the next line are floor(), which is a call on some targets. */
                variances[f * cells->axes] = code_value(code - (code > sum), 256);
            }
        }
    }
}

/* smooth(x) on the first `count` axes of x[f * axes + k]. */
static void smooth(const iss_ear_model *model, double *x, int axes, int count) {
    const int bands = model->zone->bands;
    for (int pass = 1; pass < 2 * bands - 1; pass++) {
        const int f = pass < bands ? pass : 2 * bands - 2 - pass;
        double *restrict own = x + f * axes;
        const double *restrict other = pass < bands ? own - axes : own + axes, smoothing = model->masking[f].smoothing;
        for (int k = 0; k < count; k++) own[k] = smoothing * own[k] + (1 - smoothing) * other[k];
    }
}

/* Sets the stems' steps, given `relative`, and each axis's squared envelope and coarsest step. */
static void find_masked_steps(iss_ear_model *model, iss_cells *cells, const double *squares, const double *coarsest) {
    const int axes = cells->axes, stem_axes = cells->header->actives * cells->channels, end = cells->bands * axes;
    const bool is_cascade = !cells->header->subband_count;
    const double *restrict relative = cells->variance;
    double *restrict powers = model->powers, *restrict steps = cells->step;
    for (int at = 0; at < end; at += axes)
        for (int k = 0; k < stem_axes; k++) powers[at + k] = relative[at + k] / squares[k];
    smooth(model, powers, axes, stem_axes);
    for (int at = 0; at < end && cells->channels == 2; at += 2) {
        double first = powers[at], second = powers[at + 1];
        powers[at] = first + min_real(second, 4 * first);
        powers[at + 1] = second + min_real(first, 4 * second);
    }
    for (int f = 0, at = 0; f < cells->bands; f++, at += axes) {
        for (int k = 0; k < stem_axes; k++) {
            double root = sqrt(powers[at + k] + model->masking[f].threshold);
            steps[at + k] = 1 / (root * sqrt(is_cascade ? root : sqrt(root)));
        }
    }
    smooth(model, steps, axes, stem_axes);
    for (int f = 0, at = 0; f < cells->bands; f++, at += axes)
        for (int k = 0; k < stem_axes; k++)
            steps[at + k] = 1 / sqrt(1 + model->masking[f].sensitivity * steps[at + k]) * coarsest[k];
}

void iss_ear_frame(iss_ear_model *model, const iss_ear_stream *stream, int t, int block, iss_cells *cells) {
    const iss_segment_header *header = stream->header;
    const int axes = cells->axes, stem_axes = header->actives * cells->channels;
    double squared_levels[MAX_AXES], squared_envelopes[MAX_AXES] = {0}, coarsest[MAX_AXES] = {0};
    for (int k = 0; k < axes; k++) {
        int source = k / cells->channels;
        double level = code_value(stream->levels[source], 2);
        squared_levels[k] = level * level;
        if (k >= stem_axes) continue;
        double envelope = code_value(stream->envelopes[source][block], 2);
        squared_envelopes[k] = envelope * envelope;
        coarsest[k] = code_value(header->steps[source], 256) * level * envelope;
    }
    add_components(model, t, cells);
    find_masked_steps(model, cells, squared_envelopes, coarsest);
    for (int at = 0; at < cells->bands * axes; at += axes) {
        for (int k = 0; k < axes; k++) cells->variance[at + k] *= squared_levels[k];
        if (stem_axes == axes) continue;
        double largest = 0;
        for (int k = 0; k < stem_axes; k++) largest = max_real(largest, cells->step[at + k]);
        for (int k = stem_axes; k < axes; k++) cells->step[at + k] = HIDDEN_STEP * largest;
    }
}
