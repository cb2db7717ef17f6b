#include "codec/tools/switched.h"

void iss_switched_allocate(iss_switched *transform, iss_pool *pool, const iss_subband *subband, int shift) {
    transform->subband = subband;
    for (int kind = 0; kind < 2; kind++)
        iss_mdct_allocate(&transform->mdcts[kind], pool, &(iss_zone){.hop = subband->hops[kind] >> shift});
}

void iss_start_switched(iss_switched *transform) {
    for (int kind = 0; kind < 2; kind++) iss_start_mdct(&transform->mdcts[kind], VORBIS_WINDOW);
}

/* Returns the transform whose window spans the start of a block. */
static const iss_mdct *joint(const iss_switched *transform, int block) {
    return &transform->mdcts[is_short(transform->subband, block - 1) || is_short(transform->subband, block)];
}

void iss_switched_mdct(iss_switched *transform, quad *samples) {
    const int blocks = transform->subband->blocks;
    for (int block = 0; block < blocks; block++) {
        iss_mdct *own = &transform->mdcts[is_short(transform->subband, block)];
        quad *stop = samples + transform->mdcts->hop;
        if (block + 1 < blocks) iss_fold_frames(joint(transform, block + 1), stop, 1);
        for (; samples < stop; samples += own->hop) {
            if (samples + own->hop < stop) iss_fold_frames(own, samples + own->hop, 1);
            iss_type_four(own, samples, COSINE, samples);
        }
    }
}

void iss_switched_imdct(iss_switched *transform, quad *spectra) {
    for (int block = 0; block < transform->subband->blocks; block++) {
        iss_mdct *own = &transform->mdcts[is_short(transform->subband, block)];
        for (const quad *start = spectra; spectra < start + transform->mdcts->hop; spectra += own->hop) {
            iss_type_four(own, spectra, COSINE, spectra);
            if (spectra > start || block) iss_fold_frames(spectra > start ? own : joint(transform, block), spectra, -1);
        }
    }
}
