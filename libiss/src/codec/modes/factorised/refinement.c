#include "codec/modes/factorised/refinement.h"

#include <math.h>

#define EPSILON 0.01
#define DELTA 0x1p-10

static iss_nmf_factor allocate_factor(iss_pool *pool, int components, int length) {
    iss_nmf_factor factor = {.length = length};
    factor.entries = TAKE(pool, components * length, double);
    factor.numerator = TAKE(pool, components * length, double);
    factor.denominator = TAKE(pool, components * length, double);
    return factor;
}

void iss_refiner_allocate(iss_refiner *refiner, iss_pool *pool, const iss_segment_header *header) {
    const iss_zone *zone = header->zones;
    refiner->header = header;
    refiner->w = allocate_factor(pool, zone->all_components, zone->bands);
    refiner->v = allocate_factor(pool, zone->all_components, zone->frames);
    refiner->refined.bases = TAKE(pool, zone->all_components * header->song->channels * zone->bands, double);
    refiner->refined.gains = refiner->v.entries;
    refiner->data = TAKE(pool, zone->bands * zone->frames, double);
    refiner->balances = TAKE(pool, zone->all_components, double);
    refiner->ratios = TAKE(pool, zone->frames, double);
    refiner->weights = TAKE(pool, zone->frames, double);
}

static double square(double x) { return x * x; }

void iss_measure_frame(iss_refiner *refiner, const int *edges, const quad *cosine, const quad *sine, int t) {
    const iss_zone *zone = refiner->header->zones;
    for (int f = 0; f < zone->bands; f++) {
        double sum = 0;
        for (int b = edges[f]; b < edges[f + 1]; b++)
            sum += square(cosine[b].lane[0]) + square(cosine[b].lane[1]) + square(sine[b].lane[0]) +
                   square(sine[b].lane[1]);
        refiner->data[f * zone->frames + t] = sqrt(sum / (4 * (edges[f + 1] - edges[f])));
    }
}

static double sum_of(const double *x, int count) {
    double sum = 0;
    for (int n = 0; n < count; n++) sum += x[n];
    return sum;
}

/* Returns the largest entry, or 1 if all are 0. */
static double peak_of(const double *x, int count) {
    double peak = 0;
    for (int n = 0; n < count; n++) peak = max_real(peak, x[n]);
    return peak > 0 ? peak : 1;
}

static void multiply(double *x, int count, double factor) {
    for (int n = 0; n < count; n++) x[n] *= factor;
}

static void add_multiple(double *restrict sum, const double *x, int count, double factor) {
    if (factor == 0) return;
    for (int n = 0; n < count; n++) sum[n] += factor * x[n];
}

/* The eight partial sums are independent so that the loop vectorises. */
static double dot(const double *x, const double *y, int count) {
    double sums[8] = {0};
    int n = 0;
    for (; n + 8 <= count; n += 8)
        for (int i = 0; i < 8; i++) sums[i] += x[n + i] * y[n + i];
    for (; n < count; n++) sums[0] += x[n] * y[n];
    return sum_of(sums, 8);
}

static double bounded(double x) { return x == 0 ? 0 : min_real(max_real(x, 1e-12), 1e9); }

/* Scales W or V to a peak of 1, and raises its entries to the initial floor. */
static void apply_initial_floor(iss_nmf_factor factor, int components, int initial_floor) {
    static const double floors[] = {0, 0.01, 0.03, 0.1};
    int count = components * factor.length;
    double peak = peak_of(factor.entries, count);
    for (int n = 0; n < count; n++) factor.entries[n] = max_real(factor.entries[n] / peak, floors[initial_floor]);
}

/* Applies the initial floor, scales W V to the mean 1, and balances the peaks of each component. */
static void normalise(iss_refiner *refiner, int components) {
    const iss_nmf_factor w = refiner->w, v = refiner->v;
    apply_initial_floor(w, components, refiner->header->refinement.initial_floor);
    apply_initial_floor(v, components, refiner->header->refinement.initial_floor);
    double total = 0;
    for (int i = 0; i < components; i++)
        total += sum_of(w.entries + i * w.length, w.length) * sum_of(v.entries + i * v.length, v.length);
    if (total > 0) multiply(v.entries, components * v.length, (double)w.length * v.length / total);
    for (int i = 0; i < components; i++) {
        double *basis = w.entries + i * w.length, *gain = v.entries + i * v.length;
        double u = refiner->balances[i] = sqrt(peak_of(basis, w.length) / peak_of(gain, v.length));
        for (int f = 0; f < w.length; f++) basis[f] = bounded(basis[f] / u);
        for (int t = 0; t < v.length; t++) gain[t] = bounded(gain[t] * u);
    }
}

/* Sets minus and plus for one component h. */
static void constrain(const iss_refiner *refiner, const double *h, int count, int target_code, double *minus,
                      double *plus) {
    const iss_refinement *rule = &refiner->header->refinement;
    double energy = dot(h, h, count), root = sqrt(count * energy), c = 0;
    if (energy == 0) return;
    for (int j = 0; j < count; j++) c += rule->sparseness ? h[j] / root : square(h[j] - h[max_int(j - 1, 0)]) / energy;

    double slope = rule->logarithmic ? 1 / (c + DELTA) : 1, up = 1, down = 0;
    if (rule->power) {
        double target = rule->sparseness ? exp2(6.0 * target_code / 255 - 6) : exp2(12.0 * target_code / 255 - 10);
        double d = log((c + DELTA) / (target + DELTA)), corner = rule->logarithmic ? 0.1 : 0.1 * target;
        up = rule->logarithmic ? 1 + max_real(d, 0) : c;
        down = rule->logarithmic ? 1 + max_real(-d, 0) : target;
        slope = rule->power == 2 ? 2 * slope : slope / max_real(fabs(up - down), corner);
    }
    for (int j = 0; j < count; j++) {
        double neighbours = h[max_int(j - 1, 0)] + h[min_int(j + 1, count - 1)];
        double p = rule->sparseness ? 1 / root : 4 * h[j] / energy;
        double q = rule->sparseness ? c * h[j] / energy : 2 * (neighbours + c * h[j]) / energy;
        plus[j] = refiner->strength * slope * (up * p + down * q);
        minus[j] = refiner->strength * slope * (up * q + down * p);
    }
}

/* Sets the ratios and the weights of band f. */
static void compare_band(iss_refiner *refiner, int components, int f) {
    const int frames = refiner->v.length, beta = refiner->header->refinement.beta;
    const double *y = refiner->data + f * frames;
    double *restrict ratios = refiner->ratios, *restrict a = refiner->weights;
    for (int t = 0; t < frames; t++) a[t] = EPSILON;
    for (int i = 0; i < components; i++)
        add_multiple(a, refiner->v.entries + i * frames, frames, refiner->w.entries[i * refiner->w.length + f]);
    for (int t = 0; t < frames; t++) {
        double inverse = 1 / a[t], power = beta == 0 ? inverse : 1;
        a[t] = beta == 2 ? a[t] : power;
        ratios[t] = y[t] * a[t] * inverse;
    }
}

/* One multiplicative update of W or of V. */
static void update(iss_refiner *refiner, int components, bool is_bases) {
    const iss_refinement *rule = &refiner->header->refinement;
    const iss_nmf_factor own = is_bases ? refiner->w : refiner->v;
    const int bands = refiner->w.length, frames = refiner->v.length;
    memset(own.numerator, 0, (size_t)(components * own.length) * sizeof(double));
    memset(own.denominator, 0, (size_t)(components * own.length) * sizeof(double));
    iss_fields targets = rule->targets;
    for (int i = 0, at = 0; i < components && rule->constrained && rule->on_bases == is_bases; i++, at += own.length)
        constrain(refiner, own.entries + at, own.length, iss_fixed(&targets, 8), own.numerator + at,
                  own.denominator + at);

    for (int f = 0; f < bands; f++) {
        compare_band(refiner, components, f);
        for (int i = 0; i < components; i++) {
            double basis = refiner->w.entries[i * bands + f];
            if (basis == 0) continue;
            if (is_bases) {
                own.numerator[i * bands + f] += dot(refiner->ratios, refiner->v.entries + i * frames, frames);
                own.denominator[i * bands + f] += dot(refiner->weights, refiner->v.entries + i * frames, frames);
            } else {
                add_multiple(own.numerator + i * frames, refiner->ratios, frames, basis);
                add_multiple(own.denominator + i * frames, refiner->weights, frames, basis);
            }
        }
    }
    for (int n = 0; n < components * own.length; n++)
        if (own.denominator[n] != 0) own.entries[n] = bounded(own.entries[n] * own.numerator[n] / own.denominator[n]);
}

static void factorise(iss_refiner *refiner, int components) {
    const iss_refinement *rule = &refiner->header->refinement;
    const int bands = refiner->w.length, frames = refiner->v.length, cells = bands * frames;
    double mean = sum_of(refiner->data, cells) / cells, size = 0;
    if (mean == 0) {
        multiply(refiner->v.entries, components * frames, 0);
        return;
    }
    for (int n = 0; n < cells; n++) {
        double y = refiner->data[n] = refiner->data[n] / mean + EPSILON;
        size += (rule->beta > 0 ? y : 1) * (rule->beta > 1 ? y : 1);
    }
    refiner->strength = pow(10, rule->weight / 2.0 - 3) * size / components;
    normalise(refiner, components);
    for (int iteration = 0; iteration < rule->iterations; iteration++) {
        update(refiner, components, true);
        update(refiner, components, false);
    }
    for (int i = 0; i < components; i++) {
        multiply(refiner->w.entries + i * bands, bands, refiner->balances[i]);
        multiply(refiner->v.entries + i * frames, frames, mean / refiner->balances[i]);
    }
}

static void correct(iss_nmf_factor factor, int components, const uint8_t *levels) {
    for (int n = 0; n < components * factor.length; n++) factor.entries[n] *= code_value(correction_step(levels[n]), 1);
}

/* Returns W as it was sent, for entry n = i * F + f. */
static double sent_basis(const iss_factors *factors, int n) {
    const int bands = factors->header->zones->bands, channels = factors->header->song->channels;
    const double *basis = factors->sent.bases + n / bands * channels * bands + n % bands;
    return sqrt((square(basis[0]) + square(basis[(channels - 1) * bands])) / 2);
}

void iss_refine(iss_refiner *refiner, const iss_factors *factors) {
    const iss_segment_header *header = refiner->header;
    const int components = header->zones->all_components, bands = refiner->w.length, channels = header->song->channels;
    for (int n = 0; n < components * bands; n++) refiner->w.entries[n] = sent_basis(factors, n);
    memcpy(refiner->v.entries, factors->sent.gains, (size_t)(components * refiner->v.length) * sizeof(double));
    if (header->tools & TOOL_REFINEMENT) factorise(refiner, components);
    if (header->tools & TOOL_CORRECTION) {
        correct(refiner->w, components, factors->basis_levels);
        correct(refiner->v, components, factors->gain_levels);
    }
    for (int n = 0; n < components * bands; n++) {
        double old = sent_basis(factors, n);
        for (int c = 0; c < channels; c++) {
            int at = (n / bands * channels + c) * bands + n % bands;
            refiner->refined.bases[at] = refiner->w.entries[n] * (old > 0 ? factors->sent.bases[at] / old : 1);
        }
    }
}
