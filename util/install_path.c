#include "util/install_path.h"

#include "util/text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void drop_last_component(char *path) {
    char *slash = strrchr(path, '/');
    if (slash != NULL)
        *slash = '\0';
}

char *install_path_find(const char *name) {
    char here[PATH_MAX] = {0};
    if (readlink("/proc/self/exe", here, sizeof here - 1) < 0) {
        complain("cannot find %s: /proc/self/exe: %m", name);
        return NULL;
    }
    drop_last_component(here);
    AUTO_FREE char *top = text_copy(here);
    drop_last_component(top);

    /* From bin/ in a prefix, from ctl/ in the build tree, and beside this executable. */
    const char *const places[][2] = {
        {top, "/" SHIM_DIR}, {top, "/shim"}, {top, "/policy"}, {here, ""}};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        char *path = text_format("%s%s/%s", places[i][0], places[i][1], name);
        if (access(path, R_OK) == 0)
            return path;
        free(path);
    }
    complain("cannot find %s in %s/" SHIM_DIR "; the installation is incomplete", name, top);
    return NULL;
}
