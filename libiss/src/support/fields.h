/* Spec, "Fields": a bit reader, which starts at the highest bit of each byte. */
#ifndef ISS_FIELDS_H
#define ISS_FIELDS_H

#include "support/numbers.h"

typedef struct {
    const uint8_t *bytes;
    size_t size;
} iss_stream;

/* A field that runs past the end or breaks a limit sets `corrupt`, and reads as a value within its limits. So a parser
 * can carry on safely, and look at `corrupt` once. */
typedef struct {
    const uint8_t *bytes;
    int64_t position, end; /* in bits */
    bool corrupt;
} iss_fields;

static inline iss_fields fields_of(iss_stream stream) {
    return (iss_fields){stream.bytes, 0, 8 * (int64_t)stream.size, false};
}
static inline int64_t bytes_left(const iss_fields *fields) { return (fields->end - fields->position) / 8; }

/* u(width), for a width up to 31. */
int iss_fixed(iss_fields *fields, int width);

/* g(order), which is under 2 ** 61. */
int64_t iss_golomb(iss_fields *fields, int order);

/* Passes over some bytes, and returns a reader of them alone. */
iss_fields iss_skip(iss_fields *fields, int64_t bytes);

/* Returns the value if it is within low .. high, and else low. */
int64_t iss_limit(iss_fields *fields, int64_t value, int64_t low, int64_t high);

#endif
