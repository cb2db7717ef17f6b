/* Allocations that are freed together.
 *
 * A pool that only measures hands out NULL and adds up the sizes. The functions named iss_*_allocate never touch what
 * they allocate, so iss_memory_bound runs those same functions on such a pool.
 */
#ifndef ISS_POOL_H
#define ISS_POOL_H

#include "support/numbers.h"

typedef struct {
    void *latest;
    uint64_t bytes;
    bool only_measures;
    bool failed;
} iss_pool;

/* Returns zeroed memory that is aligned for a quad, or sets `failed`. */
void *iss_take(iss_pool *pool, int64_t count, size_t size);
#define TAKE(pool, count, type) ((type *)iss_take(pool, count, sizeof(type)))

/* Frees everything, and leaves the pool ready for use. */
void iss_release(iss_pool *pool);

#endif
