#include "remix/master_chunk.h"

iss_master_chunk iss_default_chunk(const iss_song *song) {
    iss_master_chunk chunk = {.short_hop = 1, .knot_count = 1, .regularisation = 10, .residual_limit = 0.01};
    while (2 * chunk.short_hop <= song->rate / 125) chunk.short_hop *= 2;
    chunk.hop = 16 * chunk.short_hop;
    chunk.fader_count = (int)divide_up(song->length, chunk.hop) + 1;
    for (int k = 0; k < chunk.hop;) k = chunk.knots[chunk.knot_count++] = min_int(k + max_int(k / 4, 2), chunk.hop);
    return chunk;
}

/* steps(count, value), which is only checked if the curve is NULL. */
static void read_steps(iss_fields *fields, int16_t *curve, int count, int value, int low, int high) {
    int position = 0;
    for (int64_t code; (code = iss_golomb(fields, 0)) != 1;) {
        int place = (int)iss_limit(fields, position + max_long(code - 1, 0), 0, count - 1),
            sign = 1 - 2 * iss_fixed(fields, 1);
        int changed = (int)iss_limit(fields, value + sign * (iss_golomb(fields, 1) + 1), low, high);
        if (fields->corrupt) return;
        for (int i = position; curve && i <= place; i++) curve[i] = (int16_t)(i < place ? value : changed);
        value = changed;
        position = place + 1;
    }
    for (int i = position; curve && i < count; i++) curve[i] = (int16_t)value;
}

bool iss_read_master_chunk(iss_master_chunk *chunk, const iss_song *song) {
    static const double regularisations[] = {0, 30, 10, 1}, residual_limits[] = {0, 0.01, 0.1, 1};
    iss_fields fields = song->master;
    iss_limit(&fields, bytes_left(&fields), 0, 1 << 18);
    chunk->regularisation = regularisations[iss_fixed(&fields, 2)];
    chunk->residual_limit = residual_limits[iss_fixed(&fields, 2)];
    for (int stem = 0; stem < song->stems; stem++) {
        iss_stem_filter unused, *filter = chunk->filters ? &chunk->filters[stem] : &unused;
        int sign = 1 - 2 * iss_fixed(&fields, 1);
        filter->delay = sign * (int)iss_limit(&fields, iss_golomb(&fields, 0), 0, chunk->hop / 2);
        filter->octaves = iss_fixed(&fields, 6) - 40;
        for (int c = 0; c < song->channels; c++)
            for (int d = 0; d < song->channels; d++)
                for (int part = 0; part < 2; part++)
                    read_steps(&fields, filter->response[c][d][part], chunk->knot_count, 0, -1023, 1023);
        int16_t *fader = chunk->faders ? chunk->faders + stem * chunk->fader_count : NULL;
        read_steps(&fields, fader, chunk->fader_count, 32, 0, 255);
    }
    return !fields.corrupt;
}
