/* sled: the host's service for programs that run under sle-exec. docs/sled.md describes it. */
#include "daemon/call/pending_changes.h"
#include "daemon/dispatch.h"
#include "daemon/orders/publisher.h"
#include "daemon/requests/adopt.h"
#include "daemon/requests/config.h"
#include "daemon/requests/lifecycle.h"
#include "daemon/requests/metrics.h"
#include "daemon/requests/resolver.h"
#include "daemon/single_instance.h"
#include "daemon/state/blacklist.h"
#include "daemon/state/blacklist_file.h"
#include "daemon/store/store.h"
#include "daemon/support/log.h"
#include "daemon/support/systemd.h"
#include "daemon/transport/bus.h"
#include "daemon/transport/server.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* For the daemon's own files, children and buses. */
enum { RESERVED_DESCRIPTORS = 128 };

static const int signal_numbers[] = {SIGHUP, SIGINT, SIGTERM};
enum { SIGNAL_COUNT = sizeof signal_numbers / sizeof *signal_numbers };

static uv_signal_t signals[SIGNAL_COUNT];
static struct listener listener;
static bool stopping;

static void on_signal(uv_signal_t *handle, int number) {
    if (number != SIGHUP)
        stopping = true;
    else if (!stopping)
        config_reload(handle->data);
}

static void prepare_process(struct sled *sled) {
    /* Otherwise a file of ours could become stderr. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            exit(EXIT_FAILURE);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max}) == 0)
        files.rlim_cur = files.rlim_max;
    sled->descriptor_limit = files.rlim_cur > 2 * RESERVED_DESCRIPTORS
                                 ? files.rlim_cur - RESERVED_DESCRIPTORS
                                 : files.rlim_cur / 2;
}

static bool start(struct sled *sled) {
    systemd_open(&sled->loop);
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        uv_signal_init(&sled->loop, &signals[i]);
        signals[i].data = sled;
        uv_signal_start(&signals[i], on_signal, signal_numbers[i]);
    }
    if (!config_load(sled) || !state_dir_lock(sled) || !blacklist_file_open(sled))
        return false;
    scheduler_open(sled);
    publisher_open(sled);
    pending_changes_open(sled);
    resolver_open(sled);
    metrics_open(sled);
    store_open(sled);
    adopt_processes(sled);
    listener.socket = systemd_take_listener();
    if (listener.socket < 0 && !listener_bind(&listener, sled->options.socket))
        return false;
    server_open(sled, listener.socket);
    bus_open(sled);
    log_line(LOG_INFO, "listening on %s", sled->options.socket);
    systemd_ready();
    return true;
}

/* Programs keep their segments and their orders. */
static void stop(struct sled *sled) {
    systemd_stopping();
    for (size_t i = 0; i < SIGNAL_COUNT; i++)
        uv_unref((uv_handle_t *)&signals[i]);
    listener_unlink(&listener, sled->options.socket);
    server_stop(sled);
    bus_close(sled);
    metrics_stop(sled);
    scheduler_drain(sled);
    blacklist_file_flush(sled);
    scheduler_drain(sled);
    store_close(sled);
    pending_changes_close(sled);
    server_close(sled);
    systemd_flush();
    processes_free(sled);
    resolver_close(sled);
    publisher_close(sled);
    blacklist_file_close(sled);
    accounts_free(sled);
    metrics_close(sled);
    scheduler_close(sled);
    systemd_close();
    uv_run(&sled->loop, UV_RUN_DEFAULT);
    blacklist_free(sled);
    policy_deinit(&sled->policy);
    free(sled->policy_error);
    options_deinit(&sled->options);
}

int main(int argc, char **argv) {
    static struct sled sled = {.dispatch = dispatch_call, .announce = bus_announce};
    options_init(&sled.options, argc, argv);
    prepare_process(&sled);
    sled.started = uv_hrtime();
    policy_init(&sled.policy);
    TAILQ_INIT(&sled.accounts);
    TAILQ_INIT(&sled.entries);
    const int error = uv_loop_init(&sled.loop);
    if (error != 0)
        log_line(LOG_ERR, "cannot start: %s", uv_strerror(error));
    if (error != 0 || !start(&sled))
        return EXIT_FAILURE;
    while (!stopping)
        uv_run(&sled.loop, UV_RUN_ONCE);
    stop(&sled);
    return EXIT_SUCCESS;
}
