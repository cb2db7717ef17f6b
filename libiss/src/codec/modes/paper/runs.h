/* Spec, "Binary factors": two sequences of bits, as range-coded run lengths. */
#ifndef ISS_RUNS_H
#define ISS_RUNS_H

#include "support/fields.h"

/* Reads both sequences of bits, and returns false if the stream is corrupt. */
bool iss_read_runs(iss_stream stream, uint8_t *bases, int basis_count, uint8_t *gains, int gain_count);

#endif
