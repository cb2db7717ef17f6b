/* Collects what a build with -DISS_TRACE reports, for tests/libiss/library.py. */
#include "support/trace.h"

#include <stdlib.h>
#include <string.h>

#include "iss.h"

enum { MOST_CODER_RECORDS = 4096 };

typedef struct {
    const char *name;
    double value;
} record;

static record *records;
static size_t count, room;

/* Returns the records since the last call. They last until the next decoding. */
ISS_API const record *iss_take_trace(size_t *size);

const record *iss_take_trace(size_t *size) {
    *size = count;
    count = 0;
    return records;
}

void iss_trace(const char *name, double value) {
    if (!name || (count >= MOST_CODER_RECORDS && !strcmp(name, "bit"))) return;
    if (count == room) {
        room = 2 * room + 1024;
        record *grown = realloc(records, room * sizeof *records);
        if (!grown) abort();
        records = grown;
    }
    records[count++] = (record){name, value};
}
