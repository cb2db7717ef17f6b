#include "outputs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "report.h"

static const char hidden_name[] = "/.issdec-XXXXXX", elsewhere[] = "name a folder that you can write to";

static void cut_path(outputs *own, size_t length) {
    memcpy(own->scratch, own->path, length);
    own->scratch[length] = 0;
}

static bool ends_part(const char *path, size_t length) { return !path[length] || path[length] == '/'; }

static bool make_folders(outputs *own) {
    const size_t size = strlen(own->path);
    own->scratch = malloc(size + sizeof hidden_name);
    if (!own->scratch) return false;
    for (size_t length = 1; length <= size; length++) {
        cut_path(own, length);
        if (ends_part(own->path, length) && !mkdir(own->scratch, 0777) && !own->made_from) own->made_from = length;
    }
    int cause = errno;
    own->folder = open(own->path, O_RDONLY | O_DIRECTORY);
    if (own->folder < 0 && errno == ENOENT && size) errno = cause;
    if (own->folder < 0) return false;
    memcpy(own->scratch + size, hidden_name, sizeof hidden_name);
    if (mkdtemp(own->scratch)) own->hidden = open(own->scratch, O_RDONLY | O_DIRECTORY);
    return own->hidden >= 0;
}

static bool is_free(const outputs *own, const char *name) {
    struct stat found;
    if (fstatat(own->folder, name, &found, AT_SYMLINK_NOFOLLOW))
        return errno == ENOENT || fail_on_errno(own->path, name, elsewhere);
    for (int i = 0; i < INPUTS; i++)
        if (found.st_dev == own->inputs[i].st_dev && found.st_ino == own->inputs[i].st_ino)
            return fail(own->path, name, "a stem would replace this input; name another folder");
    if (S_ISDIR(found.st_mode))
        return fail(own->path, name, "a folder has this stem's name; move it, or name another folder");
    return own->may_overwrite || fail(own->path, name, "it exists; add -f to overwrite it");
}

/* Names that differ only in ASCII case are numbered everywhere. Of other clashes, the file system is the judge. */
static bool open_stem(outputs *own, const char *stem, size_t size) {
    char *name = own->names[own->count];
    int descriptor = -1;
    for (int number = 1; descriptor < 0; number++) {
        make_file_name(name, stem, size, number);
        int other = 0;
        while (other < own->count && strcasecmp(name, own->names[other]) != 0) other++;
        if (other < own->count) continue;
        descriptor = openat(own->hidden, name, O_WRONLY | O_CREAT | O_EXCL, 0666);
        if (descriptor < 0 && errno != EEXIST) return fail_on_errno(own->path, name, elsewhere);
    }
    FILE *file = own->files[own->count++] = fdopen(descriptor, "wb");
    return file ? is_free(own, name) : fail_on_errno(own->path, name, elsewhere);
}

bool outputs_open(outputs *own, const iss_decoder *decoder) {
    own->folder = own->hidden = -1;
    if (!make_folders(own)) return fail_on_errno(own->path, NULL, elsewhere);
    for (int stem = 0; stem < iss_stem_count(decoder); stem++) {
        size_t size;
        const char *name = iss_stem_name(decoder, stem, &size);
        if (!open_stem(own, name, size)) return false;
    }
    return true;
}

bool outputs_commit(outputs *own) {
    for (int i = 0; i < own->count; i++) {
        FILE *file = own->files[i];
        own->files[i] = NULL;
        if (fclose(file)) return fail_on_errno(own->path, own->names[i], "make room, or name another folder");
        if (!is_free(own, own->names[i])) return false; /* It may have appeared meanwhile. */
    }
    for (int i = 0; i < own->count; i++)
        if (renameat(own->hidden, own->names[i], own->folder, own->names[i]))
            return fail_on_errno(own->path, own->names[i], elsewhere);
    own->made_from = 0;
    return true;
}

void outputs_close(outputs *own) {
    for (int i = 0; i < own->count; i++) {
        if (own->files[i]) (void)fclose(own->files[i]);
        unlinkat(own->hidden, own->names[i], 0);
    }
    if (own->hidden >= 0) {
        close(own->hidden);
        rmdir(own->scratch);
    }
    if (own->folder >= 0) close(own->folder);
    for (size_t length = strlen(own->path); own->made_from && length >= own->made_from; length--) {
        cut_path(own, length);
        if (ends_part(own->path, length)) rmdir(own->scratch);
    }
    free(own->scratch);
}
