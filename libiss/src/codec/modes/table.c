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

/* Reads the tools in the form that the file header lists them: binary and waveform together stand for ear. */
static int read_tools(iss_fields *fields) {
    const int tools = iss_fixed(fields, 7), both = TOOL_BINARY | TOOL_WAVEFORM;
    return (tools & both) == both ? tools ^ (both | TOOL_EAR) : tools;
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
    header->gates = fields;
    if (tools & TOOL_GATES) header->gate_count = iss_count_gates(&fields, song->stems, length);
    iss_find_streams(header, &fields, payload);
    return fields.corrupt || (tools & ~song->tools) || (tools && !header->actives) ? ISS_CORRUPT : ISS_OK;
}

iss_status iss_synthesise_segment(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio) {
    return modes[header->mode].synthesise(header, pool, audio);
}
