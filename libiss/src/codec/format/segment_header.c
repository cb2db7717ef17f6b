#include "codec/format/segment_header.h"

enum { MAX_CELLS = 1 << 21, MAX_STREAMS = 5 };

void iss_read_hop(iss_zone *zone, iss_fields *fields, int length) {
    zone->stop = zone->hop = MIN_HOP << iss_fixed(fields, 3);
    zone->frames = (int)divide_up(length, zone->hop);
}

void iss_set_components(iss_zone *zone, int source, int64_t count) {
    zone->components[source] = (int)count;
    zone->all_components += (int)count;
}

void iss_check_size(const iss_segment_header *header, iss_fields *fields) {
    int64_t channels = header->song->channels, cells = 0, entries = 0;
    for (const iss_zone *zone = header->zones; zone < header->zones + header->zone_count; zone++) {
        cells += max_int(header->sources, 1) * channels * zone->frames * zone->bands;
        entries += zone->all_components * (zone->frames + channels * zone->bands);
    }
    iss_limit(fields, cells, 0, MAX_CELLS);
    iss_limit(fields, entries, 0, min_int(1 << 20, header->blocks << 17));
}

void iss_read_steps(iss_segment_header *header, iss_fields *fields, int width, int limit) {
    for (int source = 0; source < header->actives; source++)
        header->steps[source] = (int)iss_limit(fields, iss_fixed(fields, width) - limit, -limit, limit);
    header->cutoff = iss_fixed(fields, 4);
}

void iss_find_streams(iss_segment_header *header, iss_fields *fields, iss_stream payload) {
    iss_stream *streams[MAX_STREAMS] = {&header->factors};
    int count = 1;
    if (header->tools & TOOL_EQUALISER) streams[count++] = &header->equaliser;
    if (header->tools & TOOL_CORRECTION) streams[count++] = &header->correction;
    if (header->tools & TOOL_BAND_GAINS) streams[count++] = &header->band_gains;
    if (header->tools & (TOOL_WAVEFORM | TOOL_EAR)) streams[count++] = &header->waveform;
    int64_t sizes[MAX_STREAMS] = {0};
    for (int i = 0; i < count - 1; i++) sizes[i] = iss_golomb(fields, 8);
    int64_t start = divide_up(fields->position, 8);
    for (int i = 0; i < count; i++) {
        int64_t left = (int64_t)payload.size - start,
                size = i < count - 1 ? iss_limit(fields, sizes[i], 0, left) : left;
        *streams[i] = (iss_stream){payload.bytes + start, (size_t)size};
        start += size;
    }
}
