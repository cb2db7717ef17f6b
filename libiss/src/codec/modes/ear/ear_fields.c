/* Spec, "Ear-mode fields" and "The cascade". */
#include "codec/modes/table.h"

enum { MAX_STEP_CODE = 6144, MAX_SHIFT = 7, MIN_FRAME = 16 };

static void read_components(iss_zone *zone, iss_fields *fields, int sources) {
    for (int source = 0; source < sources; source++)
        iss_set_components(zone, source, iss_limit(fields, iss_golomb(fields, 1), 0, MAX_EAR_COMPONENTS));
}

/* Reads each subband's shift and hops, and counts its blocks. */
static void read_subbands(iss_segment_header *header, iss_fields *fields) {
    int longest = MIN_HOP;
    header->subband_count = iss_fixed(fields, 2) + 1;
    for (int number = 0; number < header->subband_count; number++) {
        iss_subband *subband = &header->subbands[number];
        if (number)
            subband[-1].lower_shift = subband->shift =
                (int)iss_limit(fields, iss_fixed(fields, 3), subband[-1].shift + 1, MAX_SHIFT);
        subband->hops[0] = MIN_HOP << iss_fixed(fields, 3);
        subband->hops[1] = (int)iss_limit(fields, MIN_HOP << iss_fixed(fields, 3), MIN_HOP, subband->hops[0]);
        longest = max_int(longest, subband->hops[0]);
    }
    for (iss_subband *subband = header->subbands; subband < header->subbands + header->subband_count; subband++) {
        fields->corrupt |= subband->hops[1] >> max_int(subband->shift, subband->lower_shift) < MIN_FRAME;
        subband->blocks = (int)divide_up(header->length, longest) * (longest / subband->hops[0]);
    }
    header->equaliser_hop = longest;
}

/* Reads which blocks are short, and returns how many. */
static int read_block_kinds(iss_subband *subband, iss_fields *fields) {
    int shorts = 0;
    for (int block = 0, kind = iss_fixed(fields, 1); block < subband->blocks; kind = !kind) {
        const int run = (int)iss_limit(fields, iss_golomb(fields, 1) + 1, 1, subband->blocks - block);
        for (int stop = block + run; block < stop; block++) subband->kinds[block / 8] |= (uint8_t)(kind << block % 8);
        shorts += kind * run;
    }
    return shorts;
}

/* Adds the zones of one subband that have frames. */
static void add_zones(iss_segment_header *header, int number, int shorts) {
    const iss_subband *subband = &header->subbands[number];
    for (int kind = 0; kind < 2; kind++) {
        const int hop = subband->hops[kind], blocks = kind ? shorts : subband->blocks - shorts;
        if (!blocks) continue;
        header->zones[header->zone_count++] =
            (iss_zone){.hop = hop,
                       .frames = blocks * (subband->hops[0] / hop),
                       .first = subband->lower_shift ? hop >> subband->lower_shift : 0,
                       .stop = hop >> subband->shift,
                       .subband = number,
                       .is_short = kind};
    }
}

static void read_zones(iss_segment_header *header, iss_fields *fields) {
    read_subbands(header, fields);
    for (int number = 0; number < header->subband_count; number++) {
        iss_subband *subband = &header->subbands[number];
        add_zones(header, number, subband->hops[0] > subband->hops[1] ? read_block_kinds(subband, fields) : 0);
    }
    for (iss_zone *zone = header->zones; zone < header->zones + header->zone_count; zone++) {
        zone->bands = (int)iss_limit(fields, iss_fixed(fields, 8) + 1, 1, zone->stop - zone->first);
        read_components(zone, fields, header->sources);
    }
}

static void read_cascade(iss_segment_header *header, iss_fields *fields) {
    header->zone_count = iss_fixed(fields, 2) + 1;
    for (int number = 0; number < header->zone_count; number++) {
        iss_zone *zone = &header->zones[number];
        iss_read_hop(zone, fields, header->length);
        zone->bands = iss_fixed(fields, 8) + 1;
        zone->first = (int)iss_limit(fields, iss_golomb(fields, 4), 0, zone->hop);
        int64_t stop = number == header->zone_count - 1 ? zone->hop : iss_golomb(fields, 4);
        zone->stop = (int)iss_limit(fields, stop, zone->first + zone->bands, zone->hop);
        read_components(zone, fields, header->sources);
    }
}

void iss_read_ear_fields(iss_segment_header *header, iss_fields *fields) {
    fields->corrupt |= (header->tools & (TOOL_REFINEMENT | TOOL_CORRECTION)) != 0;
    for (int stem = 0; stem < header->song->stems; stem++)
        if (iss_fixed(fields, 1)) header->active[header->actives++] = stem;
    header->sources = header->actives + ((header->tools & TOOL_HIDDEN) != 0);
    (header->tools & TOOL_SUBBANDS ? read_zones : read_cascade)(header, fields);
    iss_check_size(header, fields);
    iss_read_steps(header, fields, 14, MAX_STEP_CODE);
    header->noise_level = iss_fixed(fields, 5);
}
