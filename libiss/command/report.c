#include "report.h"

#include <errno.h>
#include <string.h>

#include "names.h"

bool fail(const char *path, const char *name, const char *problem) {
    (void)fputs("issdec: ", stderr);
    print_plainly(stderr, path);
    (void)fprintf(stderr, "%s%s: %s\n", name ? "/" : "", name ? name : "", problem);
    return false;
}

bool fail_on_errno(const char *path, const char *name, const char *advice) {
    char problem[256];
    (void)snprintf(problem, sizeof problem, "%s; %s", strerror(errno), advice);
    return fail(path, name, problem);
}
