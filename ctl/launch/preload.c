#include "ctl/launch/preload.h"

#include "util/install_path.h"
#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DESCRIPTOR_DIR "/proc/self/fd/"

/* Above the descriptors that shells and most programs choose for themselves. */
enum { HIGH_DESCRIPTOR = 200 };

static bool is_set(const char *value) {
    return value != NULL && value[0] != '\0';
}

static bool list_contains(const char *list, const char *item) {
    AUTO_FREE char *haystack = text_format(":%s:", list);
    AUTO_FREE char *needle = text_format(":%s:", item);
    return strstr(haystack, needle) != NULL;
}

/* Adds an item to a variable that holds a list with colons, unless it is there. */
static bool list_append(const char *name, const char *item) {
    const char *old = getenv(name);
    if (!is_set(old))
        return setenv(name, item, 1) == 0;
    if (list_contains(old, item))
        return true;
    AUTO_FREE char *value = text_format("%s:%s", old, item);
    return setenv(name, value, 1) == 0;
}

/* Removes every copy of the shim, and returns the last one's entry or null. */
static char *take_shim_entry(void) {
    const char *old = getenv("LD_PRELOAD");
    if (old == NULL || strstr(old, SHIM_NAME) == NULL)
        return NULL;
    AUTO_FREE char *list = text_copy(old);
    unsetenv("LD_PRELOAD");
    const char *found = NULL;
    for (char *rest = list; rest != NULL;) {
        const char *entry = strsep(&rest, " :");
        if (strcmp(path_base(entry), SHIM_NAME) == 0)
            found = entry;
        else if (is_set(entry))
            list_append("LD_PRELOAD", entry);
    }
    return found != NULL ? text_copy(found) : NULL;
}

void preload_remove(void) {
    free(take_shim_entry());
}

static bool same_file(const char *one, const char *other) {
    struct stat a, b;
    return stat(one, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

static char *entry_through_descriptor(const char *folder) {
    const int low = open(folder, O_PATH | O_DIRECTORY);
    if (low < 0)
        return NULL;
    const int high = fcntl(low, F_DUPFD, HIGH_DESCRIPTOR);
    if (high >= 0)
        close(low);
    return text_format(DESCRIPTOR_DIR "%d/" SHIM_NAME, high >= 0 ? high : low);
}

/* The loader splits LD_PRELOAD at spaces and colons, splits LD_LIBRARY_PATH at colons and
 * semicolons, expands $ in both, and has no quoting. */
static char *entry_for(const char *shim, const char *previous) {
    if (strpbrk(shim, " :$") == NULL)
        return text_copy(shim);
    AUTO_FREE char *folder = text_format("%.*s", (int)(path_base(shim) - shim - 1), shim);
    if (strpbrk(folder, ":;$") == NULL)
        return list_append("LD_LIBRARY_PATH", folder) ? text_copy(SHIM_NAME) : NULL;
    if (previous != NULL && text_starts_with(previous, DESCRIPTOR_DIR) && same_file(previous, shim))
        return text_copy(previous);
    return entry_through_descriptor(folder);
}

bool preload_add(const char *shim) {
    AUTO_FREE char *previous = take_shim_entry();
    AUTO_FREE char *entry = entry_for(shim, previous);
    /* gcc's libasan refuses to start behind a preloaded library, in case that library hides calls
     * from it. The shim passes them on. Any descendant may be such a build. */
    if (entry != NULL && list_append("LD_PRELOAD", entry) &&
        list_append("ASAN_OPTIONS", "verify_asan_link_order=0"))
        return true;
    complain("cannot preload %s: %m", shim);
    return false;
}
