#include "wav.h"

#include <string.h>
#include <sys/types.h>

enum { PCM = 1, FLOAT = 3, EXTENSIBLE = 0xFFFE, BUFFER_SIZE = 1 << 17 };
#define UNKNOWN_SIZE UINT64_C(0xFFFFFFFF)
#define CONVERT "; convert it to PCM or float WAV, or use `iss decode`"

static uint64_t number_at(const uint8_t *bytes, int width, bool is_big_endian) {
    uint64_t value = 0;
    for (int i = 0; i < width; i++) value |= (uint64_t)bytes[is_big_endian ? width - 1 - i : i] << 8 * i;
    return value;
}

static bool is_tag(const uint8_t *bytes, const char *tag) { return !memcmp(bytes, tag, 4); }

static const char *read_format(wav_reader *wav, const uint8_t *body) {
    uint64_t format = number_at(body, 2, wav->is_big_endian), rate = number_at(body + 4, 4, wav->is_big_endian);
    if (format == EXTENSIBLE) format = number_at(body + 24, 4, wav->is_big_endian);
    wav->channels = (int)number_at(body + 2, 2, wav->is_big_endian);
    wav->is_float = format == FLOAT;
    if (format != PCM && format != FLOAT) return "its samples are compressed" CONVERT;
    if (wav->channels < 1 || wav->channels > 2)
        return "it is neither mono nor stereo; give the mixture that was encoded";
    if (rate < 1000 || rate > 768000) return "its sample rate is outside 1000 to 768000 Hz; resample it";
    wav->rate = (int)rate;
    wav->width = (int)number_at(body + 12, 2, wav->is_big_endian) / wav->channels;
    bool is_known = wav->is_float ? wav->width == 4 || wav->width == 8 : wav->width >= 1 && wav->width <= 4;
    return is_known ? NULL : "its samples have an unusual size" CONVERT;
}

const char *wav_open(wav_reader *wav, FILE *file) {
    *wav = (wav_reader){.file = file};
    int64_t end = fseeko(file, 0, SEEK_END) ? -1 : ftello(file);
    if (end < 0 || fseeko(file, 0, SEEK_SET)) return "it cannot be read more than once; save it to a file first";
    uint8_t head[12] = {0};
    size_t got = fread(head, 1, sizeof head, file);
    if (is_tag(head, "\x89ISS")) return "it is side information; name the mixture first, and this file after it";
    wav->is_big_endian = is_tag(head, "RIFX");
    bool is_riff = wav->is_big_endian || is_tag(head, "RIFF") || is_tag(head, "RF64") || is_tag(head, "BW64");
    if (got < sizeof head || !is_riff || !is_tag(head + 8, "WAVE")) return "it is not a WAV file" CONVERT;

    uint64_t long_size = 0, data_size = 0;
    for (int64_t at = sizeof head; !(wav->width && wav->offset);) {
        uint8_t chunk[8 + 40] = {0};
        if (fseeko(file, (off_t)at, SEEK_SET) || fread(chunk, 1, sizeof chunk, file) < 8)
            return "its header is cut short or damaged; get a fresh copy";
        uint64_t size = number_at(chunk + 4, 4, wav->is_big_endian);
        at += 8;
        if (is_tag(chunk, "ds64")) long_size = number_at(chunk + 16, 8, false);
        const char *problem = is_tag(chunk, "fmt ") ? read_format(wav, chunk + 8) : NULL;
        if (problem) return problem;
        if (is_tag(chunk, "data")) { /* A writer to a pipe cannot know the size, and leaves 0 or a huge one. */
            wav->offset = at;
            data_size = size == UNKNOWN_SIZE && long_size ? long_size : size;
            if (!data_size || data_size == UNKNOWN_SIZE || data_size > (uint64_t)(end - at))
                data_size = (uint64_t)(end - at);
        }
        at += (int64_t)(size + size % 2);
    }
    wav->length = (int64_t)data_size / ((int64_t)wav->width * wav->channels);
    return wav->length ? NULL : "it has no samples; give the whole song";
}

static inline float sample_at(const uint8_t *bytes, int width, bool is_float, bool is_big_endian) {
    uint64_t bits = number_at(bytes, width, is_big_endian);
    union {
        uint64_t bits;
        double value;
    } wide = {bits};
    union {
        uint32_t bits;
        int32_t whole;
        float value;
    } narrow = {(uint32_t)(bits << (width < 4 ? 32 - 8 * width : 0))};
    if (is_float) return width == 8 ? (float)wide.value : narrow.value;
    if (width == 1) narrow.bits ^= 0x80000000u; /* Only 8-bit samples are unsigned. */
    return (float)narrow.whole * 0x1p-31f;
}

static inline void convert(const wav_reader *wav, const uint8_t *bytes, size_t count, float *plane, int width,
                           bool is_big_endian) {
    const size_t spacing = (size_t)width * (size_t)wav->channels;
    for (size_t i = 0; i < count; i++) plane[i] = sample_at(bytes + i * spacing, width, wav->is_float, is_big_endian);
}

int wav_read(void *reader, int64_t start, size_t count, float *samples) {
    const wav_reader *wav = reader;
    const size_t frame = (size_t)wav->width * (size_t)wav->channels;
    uint8_t buffer[BUFFER_SIZE];
    if (fseeko(wav->file, (off_t)(wav->offset + start * (int64_t)frame), SEEK_SET)) return 1;
    for (size_t done = 0, size; done < count; done += size) {
        size = count - done < sizeof buffer / frame ? count - done : sizeof buffer / frame;
        if (fread(buffer, frame, size, wav->file) != size) return 1;
        for (size_t c = 0; c < (size_t)wav->channels; c++) { /* The common widths get loops of their own. */
            const uint8_t *bytes = buffer + c * (size_t)wav->width;
            float *plane = samples + c * count + done;
            if (wav->is_big_endian || wav->width < 2 || wav->width > 4)
                convert(wav, bytes, size, plane, wav->width, wav->is_big_endian);
            else if (wav->width == 2)
                convert(wav, bytes, size, plane, 2, false);
            else if (wav->width == 3)
                convert(wav, bytes, size, plane, 3, false);
            else
                convert(wav, bytes, size, plane, 4, false);
        }
    }
    return 0;
}

static void put(FILE *file, uint64_t value, int width) {
    for (int i = 0; i < width; i++) (void)fputc((int)(value >> 8 * i & 255), file);
}

static void put_chunk(FILE *file, const char *tag, uint64_t size) {
    (void)fputs(tag, file);
    put(file, size < UNKNOWN_SIZE ? size : UNKNOWN_SIZE, 4);
}

bool wav_write_header(FILE *file, int rate, int channels, int64_t length) {
    enum { PLAIN_HEADER = 50, LONG_SIZES = 28 };
    const uint64_t frame = 4 * (uint64_t)channels, size = frame * (uint64_t)length;
    const bool is_long = PLAIN_HEADER + size >= UNKNOWN_SIZE;
    put_chunk(file, is_long ? "RF64" : "RIFF", PLAIN_HEADER + size);
    (void)fputs("WAVE", file);
    if (is_long) {
        put_chunk(file, "ds64", LONG_SIZES);
        put(file, PLAIN_HEADER + 8 + LONG_SIZES + size, 8);
        put(file, size, 8);
        put(file, (uint64_t)length, 8);
        put(file, 0, 4);
    }
    put_chunk(file, "fmt ", 18);
    put(file, FLOAT, 2);
    put(file, (uint64_t)channels, 2);
    put(file, (uint64_t)rate, 4);
    put(file, (uint64_t)rate * frame, 4);
    put(file, frame, 2);
    put(file, 32, 2);
    put(file, 0, 2);
    put_chunk(file, "fact", 4);
    put(file, is_long ? UNKNOWN_SIZE : (uint64_t)length, 4);
    put_chunk(file, "data", is_long ? UNKNOWN_SIZE : size);
    return !ferror(file);
}

bool wav_write(FILE *file, int channels, const float *planes, size_t count) {
    const uint16_t one = 1;
    const bool is_swapped = !*(const uint8_t *)&one;
    float buffer[BUFFER_SIZE / sizeof(float)];
    const size_t most = sizeof buffer / sizeof *buffer / (size_t)channels;
    for (size_t done = 0, size; done < count; done += size) {
        size = count - done < most ? count - done : most;
        if (channels == 1) memcpy(buffer, planes + done, size * sizeof(float));
        for (size_t i = 0; i < size && channels == 2; i++) {
            buffer[2 * i] = planes[done + i];
            buffer[2 * i + 1] = planes[count + done + i];
        }
        for (size_t i = 0; i < size * (size_t)channels && is_swapped; i++) {
            uint32_t bits = (uint32_t)number_at((const uint8_t *)&buffer[i], 4, false);
            memcpy(&buffer[i], &bits, sizeof bits);
        }
        if (fwrite(buffer, sizeof(float) * (size_t)channels, size, file) != size) return false;
    }
    return true;
}
