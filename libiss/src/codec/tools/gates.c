#include "codec/tools/gates.h"

#include "support/trace.h"

enum { GRID = 64, FADE = 128 };

/* Returns the number of gates, and stores them unless `gates` is NULL. */
static int read_gates(iss_fields *fields, int stems, int length, iss_gate *gates, int *shares) {
    int count = 0, most = max_int(4096, 128 * stems), end = length + 2 * OVERLAP;
    for (int stem = 0; stem < stems; stem++) {
        shares[stem] = iss_fixed(fields, 4);
        int64_t stop = 0;
        for (int64_t left = iss_limit(fields, iss_golomb(fields, 0), 0, most - count); left > 0; left--, count++) {
            int kind = iss_fixed(fields, 2), unit = kind ? GRID : 1;
            int64_t start = (divide_up(stop, unit) + iss_golomb(fields, kind ? 8 : 14)) * unit;
            stop = iss_limit(fields, start + (iss_golomb(fields, kind ? 4 : 13) + 1) * unit, 0, end);
            if (gates) gates[count] = (iss_gate){stem, (int)start, (int)stop, kind};
        }
    }
    return count;
}

int iss_count_gates(iss_fields *fields, int stems, int length) {
    int shares[MAX_STEMS];
    return read_gates(fields, stems, length, NULL, shares);
}

static float gain_at(const iss_gate *gate, int position) {
    static const float depths[] = {1, 1, 0.75f, 0.5f};
    return gate->kind ? 1 - depths[gate->kind] * (float)min_int(position - gate->start + 1, FADE) / FADE : 0;
}

/* A stretch of samples over which the same gates are closed. */
typedef struct {
    int start, stop, closed_count;
    const iss_gate *closed[MAX_STEMS];
    quad portions[2 * MAX_STEMS / LANES]; /* each row's share of what the gates remove */
} stretch;

static void share_out(stretch *part, const iss_segment_header *header, const int *shares) {
    int channels = header->song->channels;
    double weights[MAX_STEMS] = {0}, total = 0;
    for (int i = 0; i < header->actives; i++)
        weights[header->active[i]] = code_value(-2 * shares[header->active[i]], 1);
    for (int i = 0; i < part->closed_count; i++) weights[part->closed[i]->stem] = 0;
    for (int stem = 0; stem < header->song->stems; stem++) total += weights[stem];
    for (int row = 0; row < header->song->stems * channels; row++)
        part->portions[row / LANES].lane[row % LANES] = total > 0 ? (float)(weights[row / channels] / total) : 0;
}

static void gate_stretch(const stretch *part, const iss_song *song, quad *stems, ptrdiff_t stride) {
    int channels = song->channels, groups = groups_for(song->stems * channels);
    for (int i = part->start; i < part->stop; i++) {
        quad removed = splat(0);
        for (int n = 0; n < part->closed_count; n++) {
            int row = part->closed[n]->stem * channels;
            quad *samples = &stems[row / LANES * stride + i], gains = splat(1);
            gains.lane[row % LANES] = gains.lane[row % LANES + channels - 1] = gain_at(part->closed[n], i);
            removed = add(removed, mul(*samples, sub(splat(1), gains)));
            *samples = mul(*samples, gains);
        }
        removed = sum_stems(removed, channels);
        for (int group = 0; group < groups; group++)
            stems[group * stride + i] = add(stems[group * stride + i], mul(removed, part->portions[group]));
    }
}

void iss_apply_gates(const iss_segment_header *header, iss_gate *gates, quad *stems, ptrdiff_t stride) {
    const iss_song *song = header->song;
    iss_fields fields = header->gates;
    int shares[MAX_STEMS] = {0}, count = read_gates(&fields, song->stems, header->length, gates, shares);
    TRACE_EACH("share", song->stems, shares[n]);
    TRACE_EACH("gates", 4 * count,
               ((int[]){gates[n / 4].stem, gates[n / 4].start, gates[n / 4].stop, gates[n / 4].kind})[n % 4]);

    int next[MAX_STEMS] = {0}, end = header->length + 2 * OVERLAP; /* each stem's first gate that is not yet over */
    for (int i = count - 1; i >= 0; i--) next[gates[i].stem] = i;
    for (stretch part = {0}; part.start < end; part.start = part.stop) {
        part.stop = end;
        part.closed_count = 0;
        for (int stem = 0; stem < song->stems; stem++) {
            while (next[stem] < count && gates[next[stem]].stem == stem && gates[next[stem]].stop <= part.start)
                next[stem]++;
            const iss_gate *gate = &gates[next[stem]];
            if (next[stem] == count || gate->stem != stem) continue;
            if (gate->start <= part.start) part.closed[part.closed_count++] = gate;
            part.stop = min_int(part.stop, gate->start <= part.start ? gate->stop : gate->start);
        }
        if (!part.closed_count) continue;
        share_out(&part, header, shares);
        gate_stretch(&part, song, stems, stride);
    }
}
