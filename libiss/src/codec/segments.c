#include "codec/segments.h"

#include "codec/modes/table.h"
#include "codec/tools/band_gains.h"
#include "codec/tools/gates.h"
#include "codec/tools/mdct.h"
#include "support/trace.h"

enum { JOIN = 2 * OVERLAP };

static void trace_fields(const iss_segment_header *header) {
    (void)header;
#ifdef ISS_TRACE
    const iss_refinement *rule = &header->refinement;
    const int tools = header->tools;
    iss_fields targets = rule->targets;
    TRACE("tools", tools);
    TRACE_EACH("active", header->actives, header->active[n]);
    for (const iss_zone *zone = header->zones; zone < header->zones + header->zone_count; zone++)
        TRACE_EACH("components", header->sources, zone->components[n]);
    TRACE_EACH("hop", tools & TOOL_EAR ? header->zone_count : 0, header->zones[n].hop);
    for (const iss_subband *own = header->subbands; own < header->subbands + header->subband_count; own++) {
        TRACE_EACH("subbands", 3, n ? own->hops[n - 1] : own->shift);
        TRACE_EACH("short", own->blocks, is_short(own, n));
    }
    TRACE_EACH("target", bytes_left(&rule->targets), iss_fixed(&targets, 8));
    if (tools & TOOL_EAR) TRACE("fill", header->noise_level);
    if (tools & (TOOL_EAR | TOOL_WAVEFORM)) {
        TRACE_EACH("step", header->actives, header->steps[n]);
        TRACE("cutoff", header->cutoff);
    }
    const char *const names[] = {"iterations", "beta", "lift", "measure", "logarithmic", "side", "power", "weight"};
    const int values[] = {rule->iterations,  rule->beta,     rule->initial_floor, rule->sparseness,
                          rule->logarithmic, rule->on_bases, rule->power,         rule->weight};
    TRACE_EACH(names[n], (tools & TOOL_REFINEMENT ? 3 : 0) + (rule->constrained ? 5 : 0), values[n]);
#endif
}

/* Folds at each end that borders another segment. */
static void fold_ends(const iss_segment_header *header, quad *start, int sign) {
    int64_t after = header->song->length - (int64_t)header->index * header->song->segment_length - header->length;
    if (header->index) iss_fold(start, min_int(OVERLAP, header->length), sign);
    iss_fold(start + header->length, (int)min_long(OVERLAP, after), sign);
}

/* Clears the hidden source's rows, which may share a group with stems. */
static void drop_hidden(const iss_segments *segments, int length) {
    const int rows = segments->song->stems * segments->song->channels;
    quad *samples = segments->stems + rows / LANES * segments->stride;
    for (int lane = rows % LANES; lane % LANES; lane++)
        for (int i = 0; i < length + JOIN; i++) samples[i].lane[lane] = 0;
}

static iss_status decode_segment(iss_segments *segments, const iss_segment_header *header, iss_pool *pool) {
    const int length = header->length, padding = header->blocks * BLOCK - length;
    iss_segment_audio audio = {segments->mixed + OVERLAP, segments->stems + OVERLAP, segments->stride};
    iss_gate *gates = TAKE(pool, header->gate_count, iss_gate);
    iss_band_gains gains;
    if (header->tools & TOOL_BAND_GAINS) {
        iss_band_gains_allocate(&gains, pool, header);
        if (pool->failed) return ISS_NO_MEMORY;
        if (!iss_read_band_gains(&gains)) return ISS_CORRUPT;
    }
    int64_t start = (int64_t)header->index * header->song->segment_length;
    iss_status status = iss_read(segments->mixture, start - OVERLAP, length + JOIN, segments->mixed, 0);
    if (status) return status;
    fold_ends(header, audio.mixture, 1);
    clear_quads(audio.mixture + length, padding);

    trace_fields(header);
    status = iss_synthesise_segment(header, pool, audio);
    if (status) return status;
    for (int group = 0; group < header->groups; group++) {
        clear_quads(audio.stems + group * audio.stride + length, OVERLAP);
        fold_ends(header, audio.stems + group * audio.stride, -1);
    }
    if (header->tools & TOOL_BAND_GAINS) iss_apply_band_gains(&gains, segments->stems, segments->stride);
    if (header->outputs > header->actives) drop_hidden(segments, length);
    if (header->tools & TOOL_GATES) iss_apply_gates(header, gates, segments->stems, segments->stride);
    return ISS_OK;
}

static void copy_groups(const iss_segments *segments, quad *to, ptrdiff_t to_stride, int64_t from, int count) {
    for (int group = 0; group < segments->signal.groups; group++)
        memcpy(to + group * to_stride, segments->stems + group * segments->stride + from, (size_t)count * sizeof(quad));
}

/* Decodes a segment in place of the held one, and keeps that one's tail. A stream is found to be corrupt before any
 * sample is written, so a salvaged segment is silent. */
static iss_status hold(iss_segments *segments, int index) {
    if (segments->held == index) return ISS_OK;
    if (segments->held >= 0) {
        copy_groups(segments, segments->tail, JOIN, segment_samples(segments->song, segments->held), JOIN);
        segments->tail_of = segments->held;
    }
    clear_quads(segments->stems, segments->groups * segments->stride);
    iss_segment_header header;
    iss_pool pool = {0};
    iss_status status = iss_read_segment_header(&header, segments->song, index);
    if (!status) status = decode_segment(segments, &header, &pool);
    iss_release(&pool);
    if (segments->salvages && (status == ISS_CORRUPT || status == ISS_TRUNCATED)) status = ISS_OK;
    segments->held = status ? -1 : index;
    segments->is_joined = index == 0;
    return status;
}

/* Holds a segment with the tail of the one before added to its start. */
static iss_status hold_joined(iss_segments *segments, int index) {
    if (segments->held == index && segments->is_joined) return ISS_OK;
    bool has_tail = index == 0 || (segments->held == index && segments->tail_of == index - 1);
    iss_status status = has_tail ? ISS_OK : hold(segments, index - 1);
    if (!status) status = hold(segments, index);
    if (status || segments->is_joined) return status;
    for (int group = 0; group < segments->signal.groups; group++) {
        quad *head = segments->stems + group * segments->stride;
        for (int i = 0; i < JOIN; i++) head[i] = add(head[i], segments->tail[group * JOIN + i]);
    }
    segments->is_joined = true;
    return ISS_OK;
}

/* The samples in which two segments overlap are read from the later one. */
static iss_status read_stems(iss_signal *self, int64_t start, int count, quad *samples, ptrdiff_t stride) {
    iss_segments *segments = (iss_segments *)self;
    const iss_song *song = segments->song;
    for (int done = 0; done < count;) {
        int index = (int)min_long((start + done + OVERLAP) / song->segment_length, song->segments - 1);
        int from = (int)(start + done + OVERLAP - (int64_t)index * song->segment_length);
        int size = index == song->segments - 1 ? count - done : min_int(count - done, song->segment_length - from);
        iss_status status = from < JOIN ? hold_joined(segments, index) : hold(segments, index);
        if (status) return status;
        copy_groups(segments, samples + done, stride, from, size);
        done += size;
    }
    return ISS_OK;
}

void iss_segments_allocate(iss_segments *segments, iss_pool *pool, const iss_song *song, iss_signal *mixture) {
    iss_signal signal = {song->rate, groups_for(song->stems * song->channels), song->length, read_stems};
    *segments = (iss_segments){.signal = signal, .song = song, .mixture = mixture, .held = -1, .tail_of = -1};
    segments->stride = (ptrdiff_t)divide_up(segment_samples(song, 0), BLOCK) * BLOCK + JOIN;
    segments->mixed = TAKE(pool, segments->stride, quad);
    const bool has_hidden_rows = (song->tools & TOOL_HIDDEN) && (song->tools & TOOL_BAND_GAINS);
    segments->groups = groups_for((song->stems + has_hidden_rows) * song->channels);
    segments->stems = TAKE(pool, segments->groups * segments->stride, quad);
    segments->tail = TAKE(pool, signal.groups * JOIN, quad);
}

uint64_t iss_largest_segment(const iss_song *song) {
    uint64_t largest = 0;
    for (int index = 0; index < song->segments; index++) {
        iss_segment_header header;
        iss_pool pool = {.only_measures = true};
        if (iss_read_segment_header(&header, song, index)) continue;
        (void)TAKE(&pool, header.gate_count, iss_gate);
        if (header.tools & TOOL_BAND_GAINS) iss_band_gains_allocate(&(iss_band_gains){0}, &pool, &header);
        (void)iss_synthesise_segment(&header, &pool, (iss_segment_audio){0});
        largest = pool.bytes > largest ? pool.bytes : largest;
    }
    return largest;
}
