#include "ctl/launch/program.h"

#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Returns 0 or the reason why the file cannot be executed. */
static int probe(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0)
        return errno;
    if (!S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? EISDIR : EACCES;
    return faccessat(AT_FDCWD, path, X_OK, AT_EACCESS) == 0 ? 0 : errno;
}

static int search(const char *name, char **path) {
    const char *variable = getenv("PATH");
    AUTO_FREE char *folders = text_copy(variable != NULL ? variable : "/bin:/usr/bin");
    int result = ENOENT;
    for (char *rest = folders; rest != NULL;) {
        const char *folder = strsep(&rest, ":");
        AUTO_FREE char *candidate = text_format("%s/%s", folder[0] != '\0' ? folder : ".", name);
        const int error = probe(candidate);
        if (error == 0) {
            *path = text_copy(candidate);
            return 0;
        }
        if (access(candidate, F_OK) == 0)
            result = error;
    }
    return result;
}

static int refuse(const char *name, int error) {
    complain("cannot run '%s': %s", name, strerror(error));
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

int program_find(const char *name, char **path) {
    const bool as_given = name[0] == '\0' || strchr(name, '/') != NULL;
    const int error = as_given ? probe(name) : search(name, path);
    if (error != 0)
        return refuse(name, error);
    if (as_given)
        *path = text_copy(name);
    return 0;
}

/* As shells decide it: the first line holds a null byte. */
static bool is_binary(const char *path) {
    char head[80];
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    const ssize_t count = read(fd, head, sizeof head);
    close(fd);
    for (ssize_t i = 0; i < count && head[i] != '\n'; i++)
        if (head[i] == '\0')
            return true;
    return false;
}

int program_exec(const char *path, char *const *command) {
    execv(path, command);
    int error = errno;
    if (error == ENOEXEC && !is_binary(path)) {
        execvp(path, command); /* gives a script with no #! line to the shell */
        error = errno;
    }
    if (error != ENOENT)
        return refuse(command[0], error);
    complain("cannot run '%s': its interpreter or loader is missing", command[0]);
    return EXIT_NOT_FOUND;
}
