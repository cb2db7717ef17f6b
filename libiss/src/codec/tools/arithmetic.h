/* Spec, "Arithmetic coder": the adaptive binary decoder. It is inline so that its state stays in registers. */
#ifndef ISS_ARITHMETIC_H
#define ISS_ARITHMETIC_H

#include "support/fields.h"
#include "support/trace.h"

typedef struct {
    const uint8_t *next, *end;
    uint64_t low, range;
    bool corrupt; /* set by a value outside its limits, which then reads as one within them */
} iss_coder;

typedef struct {
    double odds, evidence;
} iss_context;

static inline void shift_in(iss_coder *coder) {
    coder->low = coder->low << 8 | (coder->next < coder->end ? *coder->next++ : 0u);
}

static inline iss_coder start_coder(iss_stream stream) {
    iss_coder coder = {stream.bytes, stream.bytes + stream.size, 0, UINT64_C(1) << 32, false};
    for (int i = 0; i < 4; i++) shift_in(&coder);
    return coder;
}

static inline void start_contexts(iss_context *contexts, int count, double evidence) {
    for (int i = 0; i < count; i++) contexts[i] = (iss_context){1, evidence};
}

/* Clamps a decoded value to low .. high, and marks the stream as corrupt if that changes it. */
static inline int within_limits(iss_coder *coder, int value, int low, int high) {
    coder->corrupt |= value < low || value > high;
    return clamp_int(value, low, high);
}

/* bit(p) */
static inline bool read_bit(iss_coder *coder, double p) {
    uint64_t split = (coder->range >> 16) * (uint64_t)((int)(p * 65534) + 1);
    bool result = coder->low < split;
    TRACE_EACH("bit", 4, ((double[]){(double)coder->low, (double)coder->range, p, result})[n]);
    coder->low -= result ? 0 : split;
    coder->range = result ? split : coder->range - split;
    for (; coder->range < 1 << 24; coder->range <<= 8) shift_in(coder);
    return result;
}

/* raw(width), for a width up to 30. */
static inline int read_raw(iss_coder *coder, int width) {
    int value = 0;
    for (int i = 0; i < width; i++) value = 2 * value + read_bit(coder, 0.5);
    return value;
}

/* Returns 0 .. 2 ** 29 - 2: a width in unary, and then that many bits. */
static inline int read_escape(iss_coder *coder) {
    int width = 0;
    while (width < 28 && read_bit(coder, 0.5)) width++;
    return (1 << width) + read_raw(coder, width) - 1;
}

/* mixed(contexts, memory) */
static inline bool read_mixed(iss_coder *coder, iss_context *const *contexts, int count, double memory) {
    double odds = 1;
    for (int i = 0; i < count; i++) odds *= contexts[i]->odds;
    double p = odds / (1 + odds);
    bool result = read_bit(coder, p);
    double error = result - p, information = p * (1 - p);
    for (int i = 0; i < count; i++) {
        iss_context *context = contexts[i];
        context->evidence = min_real(context->evidence + information, memory);
        double inertia = 2 * count * context->evidence;
        context->odds = min_real(max_real(context->odds * (inertia + error) / (inertia - error), 0x1p-16), 0x1p16);
    }
    return result;
}

/* mixed() of one context. */
static inline bool read_adaptive(iss_coder *coder, iss_context *context, double memory) {
    return read_mixed(coder, &context, 1, memory);
}

#endif
