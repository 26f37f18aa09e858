/* Starts a program many times, one after another, as a build does. */
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common.h"

int main(int argc, char **argv) {
    if (argc < 3)
        bad_usage("COUNT PROGRAM [ARG...]");
    int count = (int)parse_number(argv[1], 1, 1e6);

    double start = now();
    for (int i = 0; i < count; i++) {
        pid_t child = 0;
        int error = posix_spawn(&child, argv[2], NULL, NULL, argv + 2, environ);
        if (error)
            fail("cannot run %s: %s", argv[2], strerror(error));
        int status = 0;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    print_rate(count, now() - start);
    return 0;
}
