#include "codec/modes/ear/filterbank.h"

void iss_filterbank_allocate(iss_filterbank *bank, iss_pool *pool, const iss_segment_header *header) {
    bank->count = header->subband_count;
    bank->groups = header->groups;
    for (int number = 0; number < bank->count; number++) {
        const iss_subband *subband = &header->subbands[number];
        iss_stage *stage = &bank->stages[number];
        iss_switched_allocate(&stage->whole, pool, subband, subband->shift);
        if (subband->lower_shift) iss_switched_allocate(&stage->low, pool, subband, subband->lower_shift);
        if (!number) continue;
        stage->audio.stride = subband->blocks * subband->hops[0] >> subband->shift;
        stage->audio.mixture = TAKE(pool, stage->audio.stride, quad);
        stage->audio.stems = TAKE(pool, bank->groups * stage->audio.stride, quad);
    }
}

/* Copies the low bins of each frame from a stage's buffer to the next one's, or else back. */
static void copy_low_bins(const iss_stage *stage, quad *whole, quad *low, bool is_down) {
    const iss_subband *subband = stage->whole.subband;
    for (int block = 0; block < subband->blocks; block++) {
        const int kind = is_short(subband, block), size = stage->low.mdcts[kind].hop;
        for (int left = subband->hops[0] / subband->hops[kind]; left > 0; left--) {
            memcpy(is_down ? low : whole, is_down ? whole : low, (size_t)size * sizeof(quad));
            whole += stage->whole.mdcts[kind].hop;
            low += size;
        }
    }
}

void iss_split_mixture(iss_filterbank *bank, iss_segment_audio audio) {
    bank->stages->audio = audio;
    for (iss_stage *stage = bank->stages;; stage++) {
        iss_start_switched(&stage->whole);
        iss_switched_mdct(&stage->whole, stage->audio.mixture);
        if (stage == &bank->stages[bank->count - 1]) return;
        iss_start_switched(&stage->low);
        copy_low_bins(stage, stage->audio.mixture, stage[1].audio.mixture, true);
        iss_switched_imdct(&stage->low, stage[1].audio.mixture);
    }
}

void iss_join_stems(iss_filterbank *bank) {
    for (int group = 0; group < bank->groups; group++) {
        quad *low = NULL;
        for (int number = bank->count - 1; number >= 0; number--) {
            iss_stage *stage = &bank->stages[number];
            quad *whole = stage->audio.stems + group * stage->audio.stride;
            if (low) {
                iss_switched_mdct(&stage->low, low);
                copy_low_bins(stage, whole, low, false);
            }
            iss_switched_imdct(&stage->whole, whole);
            low = whole;
        }
    }
}
