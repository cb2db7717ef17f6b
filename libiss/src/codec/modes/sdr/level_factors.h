/* Spec, "Level factors": the factor stream of the SDR mode. */
#ifndef ISS_LEVEL_FACTORS_H
#define ISS_LEVEL_FACTORS_H

#include "codec/modes/factorised/factors.h"

/* Sets `sent` and each source's curves. Returns false if the stream is corrupt. */
bool iss_read_level_factors(iss_factors *factors);

#endif
