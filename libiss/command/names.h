/* Text from a file or a user, made safe for a path or a terminal. */
#ifndef ISSDEC_NAMES_H
#define ISSDEC_NAMES_H

#include <stdio.h>

enum { FILE_NAME_SIZE = 216 }; /* a name of 200 bytes, with an underscore, a number and a suffix */

/* Writes one visible path component that Linux, macOS and Windows all accept, as `iss decode` does. A number above 1
 * tells it from an earlier name. */
void make_file_name(char file_name[FILE_NAME_SIZE], const char *name, size_t size, int number);

/* Prints text with a question mark for each control character, so that it stays on its line. */
void print_plainly(FILE *stream, const char *text);

#endif
