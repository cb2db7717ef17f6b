/* The stems' files, written all or not at all: they grow in a hidden folder, and move into place once all are whole. */
#ifndef ISSDEC_OUTPUTS_H
#define ISSDEC_OUTPUTS_H

#include <stdbool.h>
#include <sys/stat.h>

#include "iss.h"
#include "names.h"

enum { MOST_OUTPUTS = 64, INPUTS = 2 };

typedef struct {
    const char *path;
    bool may_overwrite;
    struct stat inputs[INPUTS]; /* never overwritten */
    char *scratch;              /* the path, with room for the hidden folder's name */
    size_t made_from;           /* the length of the first part of the path that had to be made, or 0 */
    int folder, hidden;         /* descriptors, or -1 */
    int count;
    char names[MOST_OUTPUTS][FILE_NAME_SIZE];
    FILE *files[MOST_OUTPUTS];
} outputs;

/* Given the first three members, opens a file for each stem. These two report their own failures. */
bool outputs_open(outputs *own, const iss_decoder *decoder);
bool outputs_commit(outputs *own);

/* Removes whatever was not committed. It must follow outputs_open, whether that failed or not. */
void outputs_close(outputs *own);

#endif
