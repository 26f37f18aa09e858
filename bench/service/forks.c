/* Forks short processes, one after another, that each start a thread. */
#include <sys/wait.h>
#include <unistd.h>

#include "common.h"

static void *do_nothing(void *argument) {
    return argument;
}

int main(int argc, char **argv) {
    if (argc != 2)
        bad_usage("COUNT");
    const int count = (int)parse_number(argv[1], 1, 1e6);
    pthread_join(start_thread(do_nothing, NULL), NULL);
    for (int i = 0; i < count; i++) {
        const pid_t child = fork();
        if (child == 0)
            _exit(pthread_join(start_thread(do_nothing, NULL), NULL));
        int status = 0;
        CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    }
    return 0;
}
