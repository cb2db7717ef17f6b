#include "remix/master.h"

/* In long hops. The windows extend MARGIN beyond a block, and the shaped stems SHAPED_MARGIN. Frame n of a block starts
 * n hops into the shaped stems. */
enum { MARGIN = 4, SHAPED_MARGIN = 2, RADIUS = 2, MOST_HOPS = 24, MOST_QUADS = 1 << 18 };

static int shaped_frames(const iss_master *master) { return master->hops + 2 * SHAPED_MARGIN - 1; }
static ptrdiff_t shaped_stride(const iss_master *master) {
    return (ptrdiff_t)(shaped_frames(master) + 1) * master->chunk.hop;
}
static ptrdiff_t result_stride(const iss_master *master) {
    return (ptrdiff_t)master->hops * master->chunk.hop + 2 * master->chunk.short_hop;
}

static const quad *frame_in(const iss_master *master, const iss_window *window, int group, int n) {
    return window->samples + (ptrdiff_t)group * window->capacity + (n + MARGIN - SHAPED_MARGIN) * master->chunk.hop;
}

/* ---- Shaping, with a chunk ---- */

/* The gains from a stem's same channel and from its other channel, for the rows of a group at one knot. */
typedef struct {
    complex_quad same, cross;
} response;

static response response_at(const iss_master *master, int group, int knot, int64_t t) {
    const iss_master_chunk *chunk = &master->chunk;
    const int channels = master->song->channels, rows = master->song->stems * channels;
    response found = {0};
    for (int lane = 0, row = group * LANES; lane < LANES && row < rows; lane++, row++) {
        const int stem = row / channels, c = row % channels;
        const iss_stem_filter *filter = &chunk->filters[stem];
        int fader = chunk->faders[stem * chunk->fader_count + min_long(max_long(t, 0), chunk->fader_count - 1)];
        float level = (float)(fader / 32.0 * code_value(filter->octaves, 1) / channels);
        for (int part = 0; part < 2; part++) { /* The inputs are (left + right) / 2 and (left - right) / 2. */
            int mid = filter->response[c][0][part][knot], side = filter->response[c][1][part][knot] * (c ? -1 : 1);
            (part ? &found.same.im : &found.same.re)->lane[lane] = level * (float)(mid + side);
            (part ? &found.cross.im : &found.cross.re)->lane[lane] = channels == 2 ? level * (float)(mid - side) : 0;
        }
    }
    return found;
}

static complex_quad between(complex_quad from, complex_quad to, float share) {
    return complex_add(from, complex_scale(complex_sub(to, from), splat(share)));
}

static void filter_frame(iss_master *master, int group, int64_t t) {
    const iss_master_chunk *chunk = &master->chunk;
    response to = response_at(master, group, 0, t);
    for (int k = 1; k < chunk->knot_count; k++) {
        const response from = to;
        to = response_at(master, group, k, t);
        const int start = chunk->knots[k - 1], stop = chunk->knots[k];
        const float slope = 1 / (float)(stop - start);
        for (int f = start; f < stop + (stop == chunk->hop); f++) {
            float share = slope * (float)(f - start);
            complex_quad own = master->bins[f], other = {swap_pairs(own.re), swap_pairs(own.im)};
            master->bins[f] = complex_add(complex_mul(own, between(from.same, to.same, share)),
                                          complex_mul(other, between(from.cross, to.cross, share)));
        }
    }
}

static void shape_by_chunk(iss_master *master, int64_t block) {
    const int hop = master->chunk.hop, channels = master->song->channels;
    for (int group = 0; group < master->signal.groups; group++) {
        int delays[LANES];
        for (int lane = 0; lane < LANES; lane++)
            delays[lane] =
                master->chunk.filters[min_int((group * LANES + lane) / channels, master->song->stems - 1)].delay;
        for (int n = 0; n < shaped_frames(master); n++) {
            const quad *x = frame_in(master, &master->stems, group, n);
            for (int i = 0; i < 2 * hop; i++)
                master->gathered[i] = (quad){{x[i - delays[0]].lane[0], x[i - delays[1]].lane[1],
                                              x[i - delays[2]].lane[2], x[i - delays[3]].lane[3]}};
            iss_take_frame(&master->long_stft, master->gathered, master->bins);
            filter_frame(master, group, block * master->hops + n + 1 - SHAPED_MARGIN);
            iss_add_frame(&master->long_stft, master->bins, master->shaped + group * shaped_stride(master) + n * hop);
        }
    }
}

/* ---- Shaping, without a chunk ---- */

static void correlate_long_frame(iss_master *master, int n) {
    const int hop = master->chunk.hop;
    clear_quads(master->gathered, 2 * hop);
    for (int group = 0; group < master->signal.groups; group++) {
        const quad *x = frame_in(master, &master->stems, group, n);
        for (int i = 0; i < 2 * hop; i++)
            master->gathered[i] = add(master->gathered[i], sum_stems(x[i], master->song->channels));
    }
    iss_take_frame(&master->long_stft, master->gathered, master->sum);
    iss_take_frame(&master->long_stft, frame_in(master, &master->mixture, 0, n), master->target);
    iss_correlate_frames(hop, master->target, master->sum, &master->correlations[n + RADIUS]);
}

static void shape_by_mixture(iss_master *master) {
    const int hop = master->chunk.hop;
    for (int n = -RADIUS; n < shaped_frames(master) + RADIUS; n++) correlate_long_frame(master, n);
    for (int n = 0; n < shaped_frames(master); n++) {
        iss_find_gain(hop, 0.25, RADIUS, master->correlations + n, master->gains);
        for (int group = 0; group < master->signal.groups; group++) {
            iss_take_frame(&master->long_stft, frame_in(master, &master->stems, group, n), master->bins);
            for (int f = 0; f <= hop; f++) master->bins[f] = complex_times(master->bins[f], master->gains[f]);
            iss_add_frame(&master->long_stft, master->bins, master->shaped + group * shaped_stride(master) + n * hop);
        }
    }
}

/* ---- Following the mixture and sharing the residual, on bins[group * (Q + 1) + f] ---- */

static void sum_bins(iss_master *master, int count) {
    for (int f = 0; f < count; f++) {
        complex_quad sum = master->bins[f];
        for (int group = 1; group < master->signal.groups; group++)
            sum = complex_add(sum, master->bins[group * count + f]);
        master->sum[f] =
            (complex_quad){sum_stems(sum.re, master->song->channels), sum_stems(sum.im, master->song->channels)};
    }
}

static void follow(iss_master *master, int count) {
    iss_correlate_frames(count - 1, master->target, master->sum, master->correlations);
    iss_find_gain(count - 1, master->chunk.regularisation, 0, master->correlations, master->gains);
    for (int f = 0; f < count; f++) {
        quad gain = splat(master->gains[f].re);
        master->sum[f] = complex_scale(master->sum[f], gain);
        for (int at = f; at < master->signal.groups * count; at += count)
            master->bins[at] = complex_scale(master->bins[at], gain);
    }
}

/* Returns each stem's power over its channels, in each of its lanes. */
static quad power_of(complex_quad x, int channels) {
    quad power = add(mul(x.re, x.re), mul(x.im, x.im));
    return channels == 2 ? add(power, swap_pairs(power)) : power;
}

static void share(iss_master *master, int count) {
    const int channels = master->song->channels, end = master->signal.groups * count;
    const float inverse_limit = (float)(1 / master->chunk.residual_limit);
    for (int f = 0; f < count; f++) {
        complex_quad left = complex_sub(master->target[f], master->sum[f]);
        quad all = splat(0);
        for (int at = f; at < end; at += count) all = add(all, power_of(master->bins[at], channels));
        float own = sum_stems(all, channels).lane[0], other = power_of(left, channels).lane[0] * inverse_limit;
        quad divisor = splat((float)max_real(max_real(own, other), FLT_MIN));
        for (int at = f; at < end; at += count)
            master->bins[at] = complex_add(
                master->bins[at], complex_scale(left, quotient(power_of(master->bins[at], channels), divisor)));
    }
}

/* The result begins one short hop before the block. */
static void follow_and_share(iss_master *master) {
    const int hop = master->chunk.short_hop, count = hop + 1, groups = master->signal.groups;
    const quad *shaped = master->shaped + SHAPED_MARGIN * master->chunk.hop - hop;
    const quad *mixture = frame_in(master, &master->mixture, 0, SHAPED_MARGIN) - hop;
    clear_quads(master->result, groups * result_stride(master));
    for (int start = 0; start <= master->hops * master->chunk.hop; start += hop) {
        for (int group = 0; group < groups; group++)
            iss_take_frame(&master->short_stft, shaped + group * shaped_stride(master) + start,
                           master->bins + group * count);
        iss_take_frame(&master->short_stft, mixture + start, master->target);
        sum_bins(master, count);
        if (master->chunk.regularisation > 0) follow(master, count);
        if (master->chunk.residual_limit > 0) share(master, count);
        for (int group = 0; group < groups; group++)
            iss_add_frame(&master->short_stft, master->bins + group * count,
                          master->result + group * result_stride(master) + start);
    }
}

/* ---- Blocks ---- */

static iss_status hold_block(iss_master *master, int64_t block) {
    if (master->held == block) return ISS_OK;
    if (!master->is_started) {
        if (master->song->master.bytes)
            iss_read_master_chunk(&master->chunk, master->song); /* iss_open has checked it. */
        iss_start_stft(&master->long_stft, SINE_WINDOW);
        iss_start_stft(&master->short_stft, SINE_WINDOW);
        master->is_started = true;
    }
    int64_t start = (block * master->hops - MARGIN) * master->chunk.hop;
    iss_status status = iss_slide(&master->stems, start, master->stems.capacity);
    if (!status) status = iss_slide(&master->mixture, start, master->mixture.capacity);
    if (status) return status;
    clear_quads(master->shaped, master->signal.groups * shaped_stride(master));
    if (master->song->master.bytes)
        shape_by_chunk(master, block);
    else
        shape_by_mixture(master);
    follow_and_share(master);
    master->held = block;
    return ISS_OK;
}

static iss_status read_mastered(iss_signal *self, int64_t start, int count, quad *samples, ptrdiff_t stride) {
    iss_master *master = (iss_master *)self;
    const int block_size = master->hops * master->chunk.hop;
    for (int done = 0; done < count;) {
        int from = (int)((start + done) % block_size), size = min_int(count - done, block_size - from);
        iss_status status = hold_block(master, (start + done) / block_size);
        if (status) return status;
        const quad *result = master->result + master->chunk.short_hop + from;
        for (int group = 0; group < self->groups; group++)
            memcpy(samples + group * stride + done, result + group * result_stride(master),
                   (size_t)size * sizeof(quad));
        done += size;
    }
    return ISS_OK;
}

void iss_master_allocate(iss_master *master, iss_pool *pool, const iss_song *song, iss_signal *stems,
                         iss_signal *mixture) {
    *master = (iss_master){.signal = *stems, .song = song, .chunk = iss_default_chunk(song), .held = -1};
    master->signal.read_inside = read_mastered;
    const int hop = master->chunk.hop, groups = stems->groups;
    master->hops = min_int(clamp_int(MOST_QUADS / (groups * hop), MARGIN, MOST_HOPS), master->chunk.fader_count - 1);
    if (song->master.bytes) {
        master->chunk.filters = TAKE(pool, song->stems, iss_stem_filter);
        master->chunk.faders = TAKE(pool, song->stems * master->chunk.fader_count, int16_t);
    }
    master->stems = iss_window_allocate(pool, stems, (master->hops + 2 * MARGIN) * hop);
    master->mixture = iss_window_allocate(pool, mixture, master->stems.capacity);
    iss_stft_allocate(&master->long_stft, pool, hop);
    iss_stft_allocate(&master->short_stft, pool, master->chunk.short_hop);
    master->shaped = TAKE(pool, groups * shaped_stride(master), quad);
    master->result = TAKE(pool, groups * result_stride(master), quad);
    master->gathered = TAKE(pool, 2 * hop, quad);
    master->bins = TAKE(pool, max_int(hop + 1, groups * (master->chunk.short_hop + 1)), complex_quad);
    master->target = TAKE(pool, hop + 1, complex_quad);
    master->sum = TAKE(pool, hop + 1, complex_quad);
    master->gains = TAKE(pool, hop + 1, iss_complex);
    master->correlations = TAKE(pool, shaped_frames(master) + 2 * RADIUS, iss_correlation);
}
