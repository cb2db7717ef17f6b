/* Spec, "Segments and modes": what each mode provides, and the two calls that pick among them. */
#ifndef ISS_TABLE_H
#define ISS_TABLE_H

#include "codec/format/segment_header.h"
#include "support/quad.h"

/* A segment's folded samples, in buffers that are padded to whole blocks. On entry the mixture's padding and all of the
 * stems are 0. A mode may overwrite the mixture, and may leave anything in the stems' padding. With
 * band gains, a hidden source is synthesised too, as if it were stem J. */
typedef struct {
    quad *mixture;
    quad *stems; /* [group * stride + i] */
    ptrdiff_t stride;
} iss_segment_audio;

/* Reads the fields between the tools and the gate fields. A broken limit sets `fields->corrupt`. */
typedef void iss_field_reader(iss_segment_header *header, iss_fields *fields);

/* Reads the streams, and turns the folded mixture into the folded stems. On a pool that only measures, it stops once it
 * has allocated. */
typedef iss_status iss_synthesiser(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio);

iss_field_reader iss_read_ear_fields, iss_read_sdr_fields, iss_read_paper_fields;
iss_synthesiser iss_synthesise_ear, iss_synthesise_sdr, iss_synthesise_paper;

/* Checks a segment's CRC, picks its mode, and reads and checks all its fields. */
iss_status iss_read_segment_header(iss_segment_header *header, const iss_song *song, int index);

/* Runs the synthesiser of the header's mode. */
iss_status iss_synthesise_segment(const iss_segment_header *header, iss_pool *pool, iss_segment_audio audio);

#endif
