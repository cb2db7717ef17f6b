#include "codec/modes/factorised/nmf_fields.h"

static void read_grid(iss_segment_header *header, iss_fields *fields) {
    iss_zone *zone = &header->zones[header->zone_count++];
    iss_read_hop(zone, fields, header->length);
    zone->bands = (int)iss_limit(fields, iss_fixed(fields, 10) + 1, 12, zone->hop);
    for (int stem = 0; stem < header->song->stems; stem++) {
        int64_t code = iss_limit(fields, iss_golomb(fields, 2), 0, MAX_COMPONENTS + 1);
        if (!code) continue;
        iss_set_components(zone, header->actives, code - 1);
        header->active[header->actives++] = stem;
    }
    header->sources = header->actives;
    if (header->tools & TOOL_HIDDEN)
        iss_set_components(zone, header->sources++, iss_limit(fields, iss_golomb(fields, 2), 0, MAX_COMPONENTS));
}

static void read_refinement(iss_segment_header *header, iss_fields *fields) {
    iss_refinement *own = &header->refinement;
    const iss_zone *zone = header->zones;
    own->iterations = iss_fixed(fields, 8);
    int64_t work = (int64_t)own->iterations * max_int(zone->all_components, 1) * zone->frames * zone->bands;
    iss_limit(fields, work, 0, (int64_t)min_int(16, header->blocks) << 28);
    own->beta = (int)iss_limit(fields, iss_fixed(fields, 2), 0, 2);
    own->initial_floor = iss_fixed(fields, 2);
    own->constrained = iss_fixed(fields, 1);
    if (!own->constrained) return;
    own->sparseness = iss_fixed(fields, 1);
    own->logarithmic = iss_fixed(fields, 1);
    own->on_bases = iss_fixed(fields, 1);
    own->power = (int)iss_limit(fields, iss_fixed(fields, 2), 0, 2);
    own->weight = (int)iss_limit(fields, iss_fixed(fields, 4), 0, 12);
    own->targets = iss_skip(fields, own->power ? zone->all_components : 0);
}

void iss_read_nmf_fields(iss_segment_header *header, iss_fields *fields) {
    read_grid(header, fields);
    iss_check_size(header, fields);
    if (header->tools & TOOL_REFINEMENT) read_refinement(header, fields);
}
