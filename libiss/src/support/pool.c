#include "support/pool.h"

#include <stdlib.h>

/* Each block starts with a pointer to the one before it. */
enum { ALIGNMENT = 16, OVERHEAD = sizeof(void *) + ALIGNMENT - 1 };

void *iss_take(iss_pool *pool, int64_t count, size_t size) {
    uint64_t bytes = (uint64_t)count * size + OVERHEAD;
    pool->bytes += bytes;
    if (pool->only_measures) return NULL;
    char *block = pool->failed || bytes > SIZE_MAX / 2 ? NULL : calloc(1, (size_t)bytes);
    if (!block) {
        pool->failed = true;
        return NULL;
    }
    memcpy(block, &pool->latest, sizeof(void *));
    pool->latest = block;
    return block + OVERHEAD - ((uintptr_t)block + OVERHEAD) % ALIGNMENT;
}

void iss_release(iss_pool *pool) {
    while (pool->latest) {
        void *block = pool->latest;
        memcpy(&pool->latest, block, sizeof(void *));
        free(block);
    }
    pool->bytes = 0;
    pool->failed = false;
}
