/* Finding and opening a folder that only its owner can have written. */
#include "store/folder.h"

#include "base/syscall.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

bool store_is_off(void) {
    static const char words[][8] = {"off", "0", "no", "false"};
    const char *value = getenv(ENV_CACHE);
    for (size_t i = 0; value != NULL && i < LENGTH(words); i++)
        if (strcasecmp(value, words[i]) == 0)
            return true;
    return getauxval(AT_SECURE) != 0;
}

static bool append(char path[STORE_PATH], const char *more) {
    const size_t length = strlen(path);
    if (length + strlen(more) >= STORE_PATH)
        return false;
    memcpy(&path[length], more, strlen(more) + 1);
    return true;
}

static bool locate_named(char path[STORE_PATH], const char *named) {
    if (named[0] != '/' && (sys_call3(SYS_getcwd, (uint64_t)path, STORE_PATH, 0) <= 0 ||
                            path[0] != '/' || !append(path, "/")))
        return false;
    if (!append(path, named))
        return false;
    for (size_t end = strlen(path); end > 1 && path[end - 1] == '/'; end--)
        path[end - 1] = '\0';
    return true;
}

bool folder_locate(char path[STORE_PATH]) {
    const char *named = getenv(ENV_CACHE);
    const char *caches = getenv("XDG_CACHE_HOME");
    const char *home = getenv("HOME");
    path[0] = '\0';
    if (store_is_off())
        return false;
    if (named != NULL && named[0] != '\0')
        return locate_named(path, named);
    if (caches != NULL && caches[0] == '/')
        return append(path, caches) && append(path, "/sle");
    return home != NULL && home[0] == '/' && append(path, home) && append(path, "/.cache/sle");
}

static uint32_t own_uid(void) {
    return (uint32_t)sys_call3(SYS_geteuid, 0, 0, 0);
}

/* Root may have kept a user's HOME, and must leave nothing there that the user cannot remove. */
static void make_folder(char *path, uint32_t missing_parents) {
    char *slash = strrchr(path, '/');
    if (slash == NULL || slash == path)
        return;
    struct stat parent = {0};
    *slash = '\0';
    if (missing_parents != 0 && sys_call3(SYS_access, (uint64_t)path, F_OK, 0) == -ENOENT)
        make_folder(path, missing_parents - 1);
    const int64_t result = sys_call3(SYS_stat, (uint64_t)path, (uint64_t)&parent, 0);
    *slash = '/';
    if (result == 0 && (parent.st_uid == own_uid() || (parent.st_mode & S_ISVTX) != 0))
        sys_call3(SYS_mkdir, (uint64_t)path, S_IRWXU, 0);
}

int32_t folder_open(char *path, bool create) {
    const int32_t folder =
        (int32_t)sys_call3(SYS_open, (uint64_t)path, O_RDONLY | O_DIRECTORY | O_CLOEXEC, 0);
    if (folder == -ENOENT && create) {
        make_folder(path, 1);
        return folder_open(path, false);
    }
    struct stat status = {0};
    if (folder < 0 || (sys_call3(SYS_fstat, (uint64_t)folder, (uint64_t)&status, 0) == 0 &&
                       status.st_uid == own_uid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0))
        return folder;
    sys_call3(SYS_close, (uint64_t)folder, 0, 0);
    return -EPERM;
}
