#include "support/fields.h"

enum { MAX_ZEROS = 40 };

static int64_t read_bits(iss_fields *fields, int width) {
    if (width > fields->end - fields->position) {
        fields->corrupt = true;
        return 0;
    }
    int64_t value = 0;
    for (int i = 0; i < width; i++, fields->position++)
        value = 2 * value + (fields->bytes[fields->position / 8] >> (7 - fields->position % 8) & 1);
    return value;
}

int iss_fixed(iss_fields *fields, int width) { return (int)read_bits(fields, width); }

int64_t iss_golomb(iss_fields *fields, int order) {
    int zeros = 0;
    while (!fields->corrupt && !read_bits(fields, 1))
        if (++zeros > MAX_ZEROS) fields->corrupt = true;
    if (fields->corrupt) return 0;
    return (INT64_C(1) << (zeros + order)) + read_bits(fields, zeros + order) - (INT64_C(1) << order);
}

iss_fields iss_skip(iss_fields *fields, int64_t bytes) {
    int64_t start = fields->position;
    fields->position += 8 * iss_limit(fields, bytes, 0, bytes_left(fields));
    return (iss_fields){fields->bytes, start, fields->position, false};
}

int64_t iss_limit(iss_fields *fields, int64_t value, int64_t low, int64_t high) {
    if (value >= low && value <= high) return value;
    fields->corrupt = true;
    return low;
}
