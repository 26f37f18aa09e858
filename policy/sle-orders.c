/* sle-orders: turns policy files into one process's orders, for a shim that has no daemon to ask or
 * has a file of its own. It writes a binary struct shm_orders on stdout, or says what is wrong with
 * a file on stderr and exits with 1. The nth IMAGE is image number n.
 *
 * A shim that was running before an upgrade names no format, and gets the first, which ends
 * before `hardware`. */
#include "policy/evaluate.h"
#include "policy/load.h"
#include "util/text.h"

#include <fcntl.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int usage(void) {
    fputs("Usage: sle-orders [--host] [--policy FILE] [--format 2] -- PROGRAM [IMAGE...]\n",
          stderr);
    return EXIT_FAILURE;
}

/* An image that cannot be read stays unresolved, so nothing in it is elided. */
static void add_image(struct shm_orders *orders, struct layers layers, const char *program,
                      uint32_t number, const char *path) {
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return;
    struct image_sites found;
    if (evaluate_image(&found, layers, program, fd, path))
        evaluate_put_image(orders, number, &found);
    close(fd);
}

static int write_orders(struct layers layers, char **words, size_t size) {
    static struct shm_orders orders;
    evaluate_program(&orders, layers, words[0]);
    for (uint32_t number = 1; orders.has_sites && words[number] != NULL; number++)
        add_image(&orders, layers, words[0], number, words[number]);
    if (fwrite(&orders, size, 1, stdout) == 1 && fflush(stdout) == 0)
        return EXIT_SUCCESS;
    complain("cannot write to standard output: %m");
    return EXIT_FAILURE;
}

int main(int argc, char **argv) {
    static const struct option options[] = {{"host", no_argument, NULL, 'h'},
                                            {"policy", required_argument, NULL, 'p'},
                                            {"format", required_argument, NULL, 'f'},
                                            {0}};
    size_t size = offsetof(struct shm_orders, hardware);
    bool wants_host = false;
    const char *path = NULL;
    for (int code; (code = getopt_long(argc, argv, "+", options, NULL)) != -1;) {
        if (code == 'h')
            wants_host = true;
        else if (code == 'p')
            path = optarg;
        else if (code == 'f' && strcmp(optarg, "2") == 0)
            size = sizeof(struct shm_orders);
        else
            return usage();
    }
    if (optind >= argc)
        return usage();

    struct policy host, own;
    policy_init(&host);
    policy_init(&own);
    AUTO_FREE char *fault = wants_host ? policy_read_host(&host, NULL) : NULL;
    if (fault == NULL && path != NULL)
        fault = policy_read(&own, path);
    int status = EXIT_FAILURE;
    if (fault != NULL) {
        complain("%s", fault);
    } else {
        const struct rules *const rules[] = {&host.rules, &own.rules};
        status = write_orders((struct layers){rules, 2}, argv + optind, size);
    }
    policy_deinit(&host);
    policy_deinit(&own);
    return status;
}
