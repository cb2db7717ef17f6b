#include "outline.h"

#include "gates.h"

enum { MAX_CELLS = 1 << 21, MAX_STEP = 15360, MAX_EAR_STEP = 6144 };

static void read_hop(iss_zone *zone, iss_fields *fields, int length) {
    zone->stop = zone->hop = 128 << iss_fixed(fields, 3);
    zone->frames = (int)divide_up(length, zone->hop);
}

static void add_components(iss_zone *zone, int source, int64_t count) {
    zone->components[source] = (int)count;
    zone->all_components += (int)count;
}

static void read_grid(iss_outline *outline, iss_fields *fields) {
    iss_zone *zone = &outline->zones[outline->zone_count++];
    read_hop(zone, fields, outline->length);
    zone->bands = (int)iss_limit(fields, iss_fixed(fields, 10) + 1, 12, zone->hop);
    for (int stem = 0; stem < outline->song->stems; stem++) {
        int64_t code = iss_limit(fields, iss_golomb(fields, 2), 0, MAX_COMPONENTS + 1);
        if (!code) continue;
        add_components(zone, outline->actives, code - 1);
        outline->active[outline->actives++] = stem;
    }
    outline->sources = outline->actives;
    if (outline->tools & TOOL_HIDDEN)
        add_components(zone, outline->sources++, iss_limit(fields, iss_golomb(fields, 2), 0, MAX_COMPONENTS));
}

static void read_zones(iss_outline *outline, iss_fields *fields) {
    fields->corrupt |= (outline->tools & (TOOL_REFINEMENT | TOOL_CORRECTION)) != 0;
    for (int stem = 0; stem < outline->song->stems; stem++)
        if (iss_fixed(fields, 1)) outline->active[outline->actives++] = stem;
    outline->sources = outline->actives + ((outline->tools & TOOL_HIDDEN) != 0);
    outline->zone_count = iss_fixed(fields, 2) + 1;
    for (int number = 0; number < outline->zone_count; number++) {
        iss_zone *zone = &outline->zones[number];
        read_hop(zone, fields, outline->length);
        zone->bands = iss_fixed(fields, 8) + 1;
        zone->first = (int)iss_limit(fields, iss_golomb(fields, 4), 0, zone->hop);
        int64_t stop = number == outline->zone_count - 1 ? zone->hop : iss_golomb(fields, 4);
        zone->stop = (int)iss_limit(fields, stop, zone->first + zone->bands, zone->hop);
        for (int source = 0; source < outline->sources; source++)
            add_components(zone, source, iss_limit(fields, iss_golomb(fields, 1), 0, MAX_EAR_COMPONENTS));
    }
}

static void check_size(const iss_outline *outline, iss_fields *fields) {
    int64_t channels = outline->song->channels, cells = 0, entries = 0;
    for (const iss_zone *zone = outline->zones; zone < outline->zones + outline->zone_count; zone++) {
        cells += max_int(outline->sources, 1) * channels * zone->frames * zone->bands;
        entries += zone->all_components * (zone->frames + channels * zone->bands);
    }
    iss_limit(fields, cells, 0, MAX_CELLS);
    iss_limit(fields, entries, 0, min_int(1 << 20, outline->blocks << 17));
}

static void read_refinement(iss_outline *outline, iss_fields *fields) {
    iss_refinement *own = &outline->refinement;
    const iss_zone *zone = outline->zones;
    own->iterations = iss_fixed(fields, 8);
    int64_t work = (int64_t)own->iterations * max_int(zone->all_components, 1) * zone->frames * zone->bands;
    iss_limit(fields, work, 0, (int64_t)min_int(16, outline->blocks) << 28);
    own->beta = (int)iss_limit(fields, iss_fixed(fields, 2), 0, 2);
    own->lift = iss_fixed(fields, 2);
    own->constrained = iss_fixed(fields, 1);
    if (!own->constrained) return;
    own->sparseness = iss_fixed(fields, 1);
    own->logarithmic = iss_fixed(fields, 1);
    own->on_bases = iss_fixed(fields, 1);
    own->power = (int)iss_limit(fields, iss_fixed(fields, 2), 0, 2);
    own->weight = (int)iss_limit(fields, iss_fixed(fields, 4), 0, 12);
    own->targets = iss_skip(fields, own->power ? zone->all_components : 0);
}

static void read_steps(iss_outline *outline, iss_fields *fields, int width, int limit) {
    for (int source = 0; source < outline->actives; source++)
        outline->steps[source] = (int)iss_limit(fields, iss_fixed(fields, width) - limit, -limit, limit);
    outline->cutoff = iss_fixed(fields, 4);
}

static void find_streams(iss_outline *outline, iss_fields *fields, iss_stream payload) {
    iss_stream *streams[4] = {&outline->factors};
    int count = 1;
    if (outline->tools & TOOL_EQUALISER) streams[count++] = &outline->equaliser;
    if (outline->tools & TOOL_CORRECTION) streams[count++] = &outline->correction;
    if (outline->tools & (TOOL_WAVEFORM | TOOL_EAR)) streams[count++] = &outline->waveform;
    int64_t sizes[4] = {0};
    for (int i = 0; i < count - 1; i++) sizes[i] = iss_golomb(fields, 8);
    int64_t start = divide_up(fields->position, 8);
    for (int i = 0; i < count; i++) {
        int64_t left = (int64_t)payload.size - start,
                size = i < count - 1 ? iss_limit(fields, sizes[i], 0, left) : left;
        *streams[i] = (iss_stream){payload.bytes + start, (size_t)size};
        start += size;
    }
}

iss_status iss_read_outline(iss_outline *outline, const iss_song *song, int index) {
    iss_stream payload;
    iss_status status = iss_find_payload(song, index, &payload);
    if (status) return status;
    iss_fields fields = fields_of(payload);
    int tools = iss_fixed(&fields, 7), length = segment_samples(song, index);
    if ((tools & TOOL_BINARY) && (tools & TOOL_WAVEFORM)) tools ^= TOOL_BINARY | TOOL_WAVEFORM | TOOL_EAR;
    *outline = (iss_outline){.song = song, .index = index, .length = length, .tools = tools};
    outline->blocks = (int)divide_up(length, BLOCK);

    (tools & TOOL_EAR ? read_zones : read_grid)(outline, &fields);
    outline->axes = outline->sources * song->channels;
    check_size(outline, &fields);
    if (tools & TOOL_REFINEMENT) read_refinement(outline, &fields);
    if (tools & TOOL_WAVEFORM) read_steps(outline, &fields, 15, MAX_STEP);
    if (tools & TOOL_EAR) {
        read_steps(outline, &fields, 14, MAX_EAR_STEP);
        outline->fill = iss_fixed(&fields, 5);
    }
    outline->gates = fields;
    if (tools & TOOL_GATES) outline->gate_count = iss_count_gates(&fields, song->stems, length);
    find_streams(outline, &fields, payload);
    return fields.corrupt || (tools & ~song->tools) || (tools && !outline->actives) ? ISS_CORRUPT : ISS_OK;
}
