/* Spec, "Ear-mode factor stream", "Ear-mode variances" and "Psychoacoustic model". */
#ifndef ISS_EAR_MODEL_H
#define ISS_EAR_MODEL_H

#include "codec/modes/ear/dpcm.h"
#include "codec/tools/posterior.h"
#include "codec/tools/series.h"

/* The stream, which is read a zone at a time, and what all the zones share. */
typedef struct {
    const iss_segment_header *header;
    iss_coder coder;
    iss_series sensitivity, threshold, scale, angle;
    iss_dpcm spectrum, basis, gain;
    int16_t levels[MAX_SOURCES], envelopes[MAX_STEMS][MAX_BLOCKS];
} iss_ear_stream;

/* The two masking curves in one band, and r, the weight of that band in smooth(). */
typedef struct {
    double sensitivity, threshold, smoothing;
} iss_masking_curves;

typedef struct {
    const iss_zone *zone;
    iss_masking_curves *masking;
    double *bases;  /* rows of C F entries, scaled: for each source its spectrum, and then its components */
    int16_t *gains; /* [i * T + t], with i running through the components of all the sources */
    int16_t *symbols;
    int *scratch;
    double *sums, *powers;
} iss_ear_model;

void iss_start_ear_stream(iss_ear_stream *stream, const iss_segment_header *header);
void iss_ear_model_allocate(iss_ear_model *model, iss_pool *pool, const iss_segment_header *header,
                            const iss_zone *zone);

/* Reads the next zone, and sets the cells' edges and directions. Returns false if the stream is corrupt. */
bool iss_read_ear_model(iss_ear_model *model, iss_ear_stream *stream, iss_cells *cells);

/* Sets the cells' variances and steps for frame t, which starts in this block of the envelopes. */
void iss_ear_frame(iss_ear_model *model, const iss_ear_stream *stream, int t, int block, iss_cells *cells);

#endif
