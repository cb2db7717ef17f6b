/* Spec, "SDR-mode fields" and "Paper-mode fields": the fields that those two modes start with. */
#ifndef ISS_NMF_FIELDS_H
#define ISS_NMF_FIELDS_H

#include "codec/format/segment_header.h"

/* Reads the hop, the bands, each source's components and the refinement fields, and checks the limits on size. */
void iss_read_nmf_fields(iss_segment_header *header, iss_fields *fields);

#endif
