/* Spec, "Ear-mode fields". */
#include "codec/modes/table.h"

enum { MAX_STEP_CODE = 6144 };

void iss_read_ear_fields(iss_segment_header *header, iss_fields *fields) {
    fields->corrupt |= (header->tools & (TOOL_REFINEMENT | TOOL_CORRECTION)) != 0;
    for (int stem = 0; stem < header->song->stems; stem++)
        if (iss_fixed(fields, 1)) header->active[header->actives++] = stem;
    header->sources = header->actives + ((header->tools & TOOL_HIDDEN) != 0);
    header->zone_count = iss_fixed(fields, 2) + 1;
    for (int number = 0; number < header->zone_count; number++) {
        iss_zone *zone = &header->zones[number];
        iss_read_hop(zone, fields, header->length);
        zone->bands = iss_fixed(fields, 8) + 1;
        zone->first = (int)iss_limit(fields, iss_golomb(fields, 4), 0, zone->hop);
        int64_t stop = number == header->zone_count - 1 ? zone->hop : iss_golomb(fields, 4);
        zone->stop = (int)iss_limit(fields, stop, zone->first + zone->bands, zone->hop);
        for (int source = 0; source < header->sources; source++)
            iss_set_components(zone, source, iss_limit(fields, iss_golomb(fields, 1), 0, MAX_EAR_COMPONENTS));
    }
    iss_check_size(header, fields);
    iss_read_steps(header, fields, 14, MAX_STEP_CODE);
    header->noise_level = iss_fixed(fields, 5);
}
