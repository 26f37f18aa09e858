#include "policy/load.h"

#include "policy/parse.h"
#include "shm/settings.h"
#include "util/text.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Takes over the cause. */
static char *refusal(const char *path, uint32_t line, char *cause) {
    AUTO_FREE char *raw = line != 0 ? text_format("%s:%" PRIu32 ": %s", path, line, cause)
                                    : text_format("%s: %s", path, cause);
    free(cause);
    return text_printable(raw);
}

char *policy_read(struct policy *policy, const char *path) {
    if (policy->file_count == POLICY_FILES_MAX)
        return refusal(path, 0, text_format("is past the limit of %d files", POLICY_FILES_MAX));
    policy->files = allocated(reallocarray(policy->files, policy->file_count + 1, sizeof(char *)));
    char *name = policy->files[policy->file_count++] = text_copy(path);

    struct source source;
    char *cause = source_init(&source, path);
    if (cause == NULL)
        cause = parse_source(policy, &source, name);
    const uint32_t line = source.line;
    source_deinit(&source);
    return cause != NULL ? refusal(path, line, cause) : NULL;
}

static int is_drop_in(const struct dirent *entry) {
    return fnmatch("*.conf", entry->d_name, FNM_PERIOD) == 0;
}

/* Unlike alphasort, the same in every locale. */
static int by_name(const struct dirent **a, const struct dirent **b) {
    return strcmp((*a)->d_name, (*b)->d_name);
}

static char *read_drop_ins(struct policy *policy, const char *folder) {
    AUTO_FREE struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, is_drop_in, by_name);
    if (count < 0 && errno != ENOENT && errno != ENOTDIR)
        return refusal(folder, 0, text_format("cannot be read: %m"));
    char *fault = NULL;
    for (int i = 0; i < count; i++) {
        AUTO_FREE char *path = text_format("%s/%s", folder, entries[i]->d_name);
        if (fault == NULL)
            fault = policy_read(policy, path);
        free(entries[i]);
    }
    return fault;
}

char *policy_read_host(struct policy *policy, const char *path) {
    const bool is_absent = path == NULL && access(HOST_POLICY, F_OK) != 0 && errno == ENOENT;
    if (path == NULL)
        path = HOST_POLICY;
    /* The names are shown to, and read again by, processes in other folders. */
    AUTO_FREE char *here = path[0] != '/' ? getcwd(NULL, 0) : NULL;
    AUTO_FREE char *absolute = here != NULL ? text_format("%s/%s", here, path) : NULL;
    if (absolute != NULL)
        path = absolute;
    char *fault = is_absent ? NULL : policy_read(policy, path);
    if (fault != NULL)
        return fault;
    AUTO_FREE char *folder =
        text_format("%.*s%s", (int)(path_base(path) - path), path, path_base(HOST_POLICY_DIR));
    return read_drop_ins(policy, folder);
}
