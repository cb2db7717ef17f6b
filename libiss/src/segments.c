#include "segments.h"

#include "gates.h"
#include "lapped.h"
#include "synthesis.h"
#include "trace.h"

enum { SEAM = 2 * OVERLAP };

static void trace_fields(const iss_outline *outline) {
    (void)outline;
#ifdef ISS_TRACE
    const iss_refinement *rule = &outline->refinement;
    const int tools = outline->tools;
    iss_fields targets = rule->targets;
    TRACE("tools", tools);
    TRACE_EACH("active", outline->actives, outline->active[n]);
    for (const iss_zone *zone = outline->zones; zone < outline->zones + outline->zone_count; zone++)
        TRACE_EACH("components", outline->sources, zone->components[n]);
    TRACE_EACH("hop", tools & TOOL_EAR ? outline->zone_count : 0, outline->zones[n].hop);
    TRACE_EACH("target", bytes_left(&rule->targets), iss_fixed(&targets, 8));
    if (tools & TOOL_EAR) TRACE("fill", outline->fill);
    if (tools & (TOOL_EAR | TOOL_WAVEFORM)) {
        TRACE_EACH("step", outline->actives, outline->steps[n]);
        TRACE("cutoff", outline->cutoff);
    }
    const char *const names[] = {"iterations", "beta", "lift", "measure", "logarithmic", "side", "power", "weight"};
    const int values[] = {rule->iterations,  rule->beta,     rule->lift,  rule->sparseness,
                          rule->logarithmic, rule->on_bases, rule->power, rule->weight};
    TRACE_EACH(names[n], (tools & TOOL_REFINEMENT ? 3 : 0) + (rule->constrained ? 5 : 0), values[n]);
#endif
}

/* Folds at each end that borders another segment. */
static void fold_ends(const iss_outline *outline, quad *start, int sign) {
    int64_t after = outline->song->length - (int64_t)outline->index * outline->song->segment_length - outline->length;
    if (outline->index) iss_fold(start, min_int(OVERLAP, outline->length), sign);
    iss_fold(start + outline->length, (int)min_long(OVERLAP, after), sign);
}

static iss_status synthesise(const iss_outline *outline, iss_pool *pool, iss_segment_audio audio) {
    return (outline->tools & TOOL_EAR ? iss_synthesise_zones : iss_synthesise_factors)(outline, pool, audio);
}

static iss_status decode_outline(iss_segments *segments, const iss_outline *outline, iss_pool *pool) {
    const int length = outline->length, padding = outline->blocks * BLOCK - length;
    iss_segment_audio audio = {segments->mixed + OVERLAP, segments->stems + OVERLAP, segments->stride};
    iss_gate *gates = TAKE(pool, outline->gate_count, iss_gate);
    int64_t start = (int64_t)outline->index * outline->song->segment_length;
    iss_status status = iss_read(segments->mixture, start - OVERLAP, length + SEAM, segments->mixed, 0);
    if (status) return status;
    fold_ends(outline, audio.mixture, 1);
    clear_quads(audio.mixture + length, padding);

    trace_fields(outline);
    status = synthesise(outline, pool, audio);
    if (status) return status;
    for (int group = 0; group < segments->signal.groups; group++) {
        clear_quads(audio.stems + group * audio.stride + length, OVERLAP);
        fold_ends(outline, audio.stems + group * audio.stride, -1);
    }
    if (outline->tools & TOOL_GATES) iss_apply_gates(outline, gates, segments->stems, segments->stride);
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
        copy_groups(segments, segments->tail, SEAM, segment_samples(segments->song, segments->held), SEAM);
        segments->tail_of = segments->held;
    }
    clear_quads(segments->stems, segments->signal.groups * segments->stride);
    iss_outline outline;
    iss_pool pool = {0};
    iss_status status = iss_read_outline(&outline, segments->song, index);
    if (!status) status = decode_outline(segments, &outline, &pool);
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
        for (int i = 0; i < SEAM; i++) head[i] = add(head[i], segments->tail[group * SEAM + i]);
    }
    segments->is_joined = true;
    return ISS_OK;
}

/* Each seam is read from the later of its two segments. */
static iss_status read_stems(iss_signal *self, int64_t start, int count, quad *samples, ptrdiff_t stride) {
    iss_segments *segments = (iss_segments *)self;
    const iss_song *song = segments->song;
    for (int done = 0; done < count;) {
        int index = (int)min_long((start + done + OVERLAP) / song->segment_length, song->segments - 1);
        int from = (int)(start + done + OVERLAP - (int64_t)index * song->segment_length);
        int size = index == song->segments - 1 ? count - done : min_int(count - done, song->segment_length - from);
        iss_status status = from < SEAM ? hold_joined(segments, index) : hold(segments, index);
        if (status) return status;
        copy_groups(segments, samples + done, stride, from, size);
        done += size;
    }
    return ISS_OK;
}

void iss_segments_allocate(iss_segments *segments, iss_pool *pool, const iss_song *song, iss_signal *mixture) {
    iss_signal signal = {song->rate, groups_for(song->stems * song->channels), song->length, read_stems};
    *segments = (iss_segments){.signal = signal, .song = song, .mixture = mixture, .held = -1, .tail_of = -1};
    segments->stride = (ptrdiff_t)divide_up(segment_samples(song, 0), BLOCK) * BLOCK + SEAM;
    segments->mixed = TAKE(pool, segments->stride, quad);
    segments->stems = TAKE(pool, signal.groups * segments->stride, quad);
    segments->tail = TAKE(pool, signal.groups * SEAM, quad);
}

uint64_t iss_largest_segment(const iss_song *song) {
    uint64_t largest = 0;
    for (int index = 0; index < song->segments; index++) {
        iss_outline outline;
        iss_pool pool = {.only_measures = true};
        if (iss_read_outline(&outline, song, index)) continue;
        (void)TAKE(&pool, outline.gate_count, iss_gate);
        (void)synthesise(&outline, &pool, (iss_segment_audio){0});
        largest = pool.bytes > largest ? pool.bytes : largest;
    }
    return largest;
}
