/* The command's messages. */
#ifndef ISSDEC_REPORT_H
#define ISSDEC_REPORT_H

#include <stdbool.h>

/* Prints one line about a file, or about `name` in a folder, and returns false. */
bool fail(const char *path, const char *name, const char *problem);

/* The same for the error in errno, with what to do about it. */
bool fail_on_errno(const char *path, const char *name, const char *advice);

#endif
