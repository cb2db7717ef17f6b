/* Reading WAV files in their usual forms, and writing float ones. */
#ifndef ISSDEC_WAV_H
#define ISSDEC_WAV_H

#include <stdbool.h>
#include <stdio.h>

#include "iss.h"

typedef struct {
    FILE *file;
    int rate, channels, width; /* The width is a sample's bytes. */
    bool is_float, is_big_endian;
    int64_t offset, length;
} wav_reader;

/* Reads the header of `file`. Returns NULL, or the cause and what to do. */
const char *wav_open(wav_reader *wav, FILE *file);

/* An iss_reader. */
int wav_read(void *reader, int64_t start, size_t count, float *samples);

/* These return false, with errno set, if writing fails. A file of 4 GiB or more is RF64. */
bool wav_write_header(FILE *file, int rate, int channels, int64_t length);
bool wav_write(FILE *file, int channels, const float *planes, size_t count);

#endif
