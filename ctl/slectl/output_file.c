#include "ctl/slectl/output_file.h"

#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

FILE *output_file_open(struct output_file *output) {
    *output = (struct output_file){0};
    return output->stream = allocated(open_memstream(&output->bytes, &output->size));
}

bool path_is_stdout(const char *path) {
    return path != NULL && (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0);
}

/* Closes the file. */
static bool fill(FILE *file, const struct output_file *output) {
    if (file == NULL)
        return false;
    const bool is_written = fwrite(output->bytes, 1, output->size, file) == output->size;
    return fclose(file) == 0 && is_written;
}

/* Renames a new file into place, unless that would change what the path is or who owns it. */
static bool replace(const struct output_file *output, const char *path) {
    struct stat old;
    const bool exists = lstat(path, &old) == 0;
    if (exists && (!S_ISREG(old.st_mode) || old.st_nlink != 1 || old.st_uid != geteuid() ||
                   access(path, W_OK) != 0))
        return fill(fopen(path, "we"), output);
    AUTO_FREE char *fresh = text_format("%s.%d.new", path, getpid());
    FILE *file = fopen(fresh, "wxe");
    if (file == NULL)
        return fill(fopen(path, "we"), output);
    if (exists)
        fchmod(fileno(file), old.st_mode & ALLPERMS);
    if (fill(file, output) && rename(fresh, path) == 0)
        return true;
    const int error = errno;
    unlink(fresh);
    errno = error;
    return false;
}

bool output_file_close(struct output_file *output, const char *path) {
    const bool is_whole = !ferror(output->stream);
    allocated(fclose(output->stream) == 0 && is_whole ? output : NULL);
    bool is_written = true;
    if (path_is_stdout(path))
        fwrite(output->bytes, 1, output->size, stdout);
    else
        is_written = replace(output, path);
    if (!is_written)
        complain("cannot write %s: %m", path);
    free(output->bytes);
    return is_written;
}

bool paths_collide(const char *path, const char *other) {
    struct stat a, b;
    if (path == NULL || other == NULL || strcmp(path, "-") == 0)
        return false;
    if (stat(path, &a) != 0)
        return strcmp(path, other) == 0;
    return S_ISREG(a.st_mode) && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}
