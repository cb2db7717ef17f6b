/* What the WebAssembly build adds to iss.h: a mixture in the host's memory, which one import reads. */
#include "iss.h"

/* As iss_reader. Positions are doubles, which JavaScript takes as plain numbers. */
__attribute__((import_module("env"), import_name("read_mixture"))) int read_mixture(iss_decoder *decoder, double start,
                                                                                    size_t count, float *samples);

/* As iss_set_mixture. */
ISS_API iss_status iss_set_imported_mixture(iss_decoder *decoder, int sample_rate, int channels, double length,
                                            unsigned flags);

static int read_imported(void *decoder, int64_t start, size_t count, float *samples) {
    return read_mixture(decoder, (double)start, count, samples);
}

iss_status iss_set_imported_mixture(iss_decoder *decoder, int sample_rate, int channels, double length,
                                    unsigned flags) {
    iss_mixture mixture = {sample_rate, channels,      length >= 0 && length < 0x1p53 ? (int64_t)length : 0,
                           NULL,        read_imported, decoder};
    return iss_set_mixture(decoder, &mixture, flags);
}
