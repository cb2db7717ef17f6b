#include "names.h"

#include <stdbool.h>
#include <string.h>
#include <strings.h>

/* Returns the bytes of the control character that the text starts with, or 0. */
static size_t control_size(const char *text) {
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] == 0xC2 && bytes[1] >= 0x80 && bytes[1] < 0xA0) return 2;
    return bytes[0] < 0x20 || bytes[0] == 0x7F;
}

static bool is_blank(const char *text) {
    static const char *const spaces[] = {" ",      "\u00A0", "\u1680", "\u2000", "\u2001", "\u2002", "\u2003",
                                         "\u2004", "\u2005", "\u2006", "\u2007", "\u2008", "\u2009", "\u200A",
                                         "\u2028", "\u2029", "\u202F", "\u205F", "\u3000"};
    const size_t count = sizeof spaces / sizeof *spaces;
    while (*text) {
        size_t i = 0;
        while (i < count && strncmp(text, spaces[i], strlen(spaces[i])) != 0) i++;
        if (i == count) return false;
        text += strlen(spaces[i]);
    }
    return true;
}

static bool is_windows_device(const char *text) {
    static const char *const devices[] = {"con", "prn", "aux", "nul", "com", "lpt"};
    for (size_t i = 0; i < sizeof devices / sizeof *devices; i++) {
        bool is_numbered = i >= 4;
        if (strncasecmp(text, devices[i], 3) != 0 || (is_numbered && (text[3] < '0' || text[3] > '9'))) continue;
        text += 3 + is_numbered;
        text += strspn(text, " ");
        return !*text || *text == '.';
    }
    return false;
}

void make_file_name(char file_name[FILE_NAME_SIZE], const char *name, size_t size, int number) {
    char safe[FILE_NAME_SIZE] = {0}, tail[16] = {0};
    for (size_t i = 0, at = 0; i < size; at++) {
        size_t control = control_size(name + i);
        bool is_unsafe = control || strchr("/\\:*?\"<>|", name[i]) || (i == 0 && name[i] == '.');
        safe[at] = (char)(is_unsafe ? '_' : name[i]);
        i += control ? control : 1;
    }
    if (number > 1) (void)snprintf(tail, sizeof tail, " %d", number);
    (void)snprintf(file_name, FILE_NAME_SIZE, "%s%.200s%.8s.wav", is_blank(safe) || is_windows_device(safe) ? "_" : "",
                   safe, tail);
}

void print_plainly(FILE *stream, const char *text) {
    while (*text) {
        size_t control = control_size(text);
        (void)fputc(control ? '?' : *text, stream);
        text += control ? control : 1;
    }
}
