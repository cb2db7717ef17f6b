#include "codec/modes/table.h"

#include "codec/tools/gates.h"

static const struct {
    iss_field_reader *read_fields;
    iss_synthesiser *synthesise;
} modes[] = {
    [EAR_MODE] = {iss_read_ear_fields, iss_synthesise_ear},
    [SDR_MODE] = {iss_read_sdr_fields, iss_synthesise_sdr},
    [PAPER_MODE] = {iss_read_paper_fields, iss_synthesise_paper},
};

enum { ESCAPE = 127 };

/* Reads the tools in the form that the file header lists them: binary and waveform together stand for ear. */
static int read_tools(iss_fields *fields) {
    const int flags = iss_fixed(fields, 7), both = TOOL_BINARY | TOOL_WAVEFORM;
    if (flags != ESCAPE) return (flags & both) == both ? flags ^ (both | TOOL_EAR) : flags;
    const int tools = (int)iss_limit(fields, iss_golomb(fields, 7), TOOL_SUBBANDS, ALL_TOOLS);
    fields->corrupt |= (tools & (both | TOOL_EAR)) != TOOL_EAR;
    return tools;
}

static iss_mode_id mode_of(int tools) {
    if (tools & TOOL_EAR) return EAR_MODE;
    return tools & TOOL_BINARY ? PAPER_MODE : SDR_MODE;
}

iss_status iss_read_segment_header(iss_segment_header *header, const iss_song *song, int index) {
    iss_stream payload;
    iss_status status = iss_find_payload(song, index, &payload);
    if (status) return status;
    iss_fields fields = fields_of(payload);
    const int tools = read_tools(&fields), length = segment_samples(song, index);
    *header =
        (iss_segment_header){.song = song, .mode = mode_of(tools), .index = index, .length = length, .tools = tools};
    header->blocks = (int)divide_up(length, BLOCK);

    modes[header->mode].read_fields(header, &fields);
    header->axes = header->sources * song->channels;
    header->active[header->actives] = song->stems;
    header->outputs = tools & TOOL_BAND_GAINS ? header->sources : header->actives;
    header->groups = groups_for((song->stems + header->outputs - header->actives) * song->channels);
    if (!header->subband_count) header->equaliser_hop = header->zones->hop;
    header->gates = fields;
    if (tools & TOOL_GATES) header->gate_count = iss_count_gates(&fields, song->stems, length);
    iss_find_streams(header, &fields, payload);
    return fields.corrupt || (tools & ~song->tools) || (tools && !header->actives) ? ISS_CORRUPT : ISS_OK;
}

iss_status iss_synthesise_segment(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio) {
    return modes[header->mode].synthesise(header, pool, audio);
}
