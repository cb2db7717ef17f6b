/* Spec, "DPCM rows": rows of signed integers, coded as differences under five mixed contexts. */
#ifndef ISS_DPCM_H
#define ISS_DPCM_H

#include "codec/tools/arithmetic.h"

enum { DPCM_SETS = 5, DPCM_QUESTIONS = 8, DPCM_CLASSES = 16 };

typedef struct {
    iss_context contexts[DPCM_SETS * DPCM_QUESTIONS * DPCM_CLASSES];
    const char *name;
} iss_dpcm;

void iss_start_dpcm(iss_dpcm *dpcm, const char *name);

/* Reads values[row * columns + x]. `scratch` has room for a row and one more. */
void iss_read_dpcm(iss_coder *coder, iss_dpcm *dpcm, int16_t *values, int rows, int columns, int *scratch);

#endif
