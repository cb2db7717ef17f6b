/* The libFuzzer target. Its build accepts every CRC, so mutations reach the parsers and the synthesis. */
#include <math.h>
#include <sanitizer/allocator_interface.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "iss.h"

/* Larger songs are only opened and checked, or there would be a few inputs a second. */
enum { COUNT = 96, MOST_ROWS = 128, MOST_MEMORY = 12 << 20, MOST_SAMPLES = 1 << 18, SHORT_SONG = 2048 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static size_t most_held;

static void require(bool condition) {
    if (!condition) abort();
}

static int read_noise(void *context, int64_t start, size_t count, float *samples) {
    const iss_mixture *mixture = context;
    require(count && start >= 0 && start + (int64_t)count <= mixture->length);
    for (size_t c = 0; c < (size_t)mixture->channels; c++)
        for (size_t i = 0; i < count; i++)
            samples[c * count + i] =
                (float)((uint32_t)(((size_t)start + i) * (i + (size_t)start + c) * 2654435761u) >> 16) / 32768 - 1;
    return 0;
}

static void note_allocation(const volatile void *block, size_t size) {
    (void)block;
    size_t held = size >= 1024 ? __sanitizer_get_current_allocated_bytes() : 0;
    most_held = held > most_held ? held : most_held;
}

static void note_release(const volatile void *block) { (void)block; }

static void decode(iss_decoder *decoder, const iss_mixture *mixture, uint32_t choice) {
    static float samples[MOST_ROWS * COUNT], again[MOST_ROWS * COUNT];
    const size_t count = mixture->length < COUNT ? (size_t)mixture->length : COUNT;
    const size_t values = count * (size_t)iss_stem_count(decoder) * (size_t)mixture->channels;
    const int64_t start = (choice >> 12) % (mixture->length - (int64_t)count + 1);
    const unsigned flags = (choice % 8 ? 0 : ISS_MASTERED) | (choice & 8 ? ISS_SALVAGE : 0);
    iss_status status = iss_decode(decoder, start, count, flags, samples);
    require(!status || status == ISS_OVERFLOW ||
            (!(flags & ISS_SALVAGE) && (status == ISS_CORRUPT || status == ISS_TRUNCATED)));
    if (status) return;
    for (size_t i = 0; i < values; i++) require(isfinite(samples[i]));
    require(!iss_decode(decoder, start, count, flags, again) && !memcmp(samples, again, values * sizeof(float)));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static bool is_watching;
    if (!is_watching) is_watching = __sanitizer_install_malloc_and_free_hooks(note_allocation, note_release);
    uint32_t choice = 0;
    for (size_t i = 0; i < size; i++) choice = (choice ^ data[i]) * 16777619u;
    choice ^= choice >> 15;

    const size_t held_before = most_held = __sanitizer_get_current_allocated_bytes();
    iss_decoder *decoder;
    if (iss_open(data, size, &decoder)) return 0;
    (void)iss_check(decoder);
    const uint64_t bound = iss_memory_bound(decoder);
    const int64_t samples = iss_length(decoder) * iss_stem_count(decoder);
    iss_mixture mixture = {
        iss_sample_rate(decoder), iss_channels(decoder), iss_length(decoder), NULL, read_noise, &mixture};
    const bool is_resampled = (choice >> 4) % 256 == 0, is_aligned = (choice >> 4) % 64 == 1;
    if (is_resampled) {
        mixture.sample_rate = 1000 + (int)(choice >> 16);
        mixture.channels = 3 - mixture.channels;
    }
    if (bound <= MOST_MEMORY &&
        (iss_length(decoder) <= SHORT_SONG || (samples <= MOST_SAMPLES && (choice >> 24) % 16 == 0))) {
        if (!is_aligned || iss_set_mixture(decoder, &mixture, 0))
            require(!iss_set_mixture(decoder, &mixture, ISS_UNCHECKED));
        decode(decoder, &mixture, choice);
        require(is_resampled || most_held - held_before <= bound);
    }
    iss_close(decoder);
    return 0;
}
