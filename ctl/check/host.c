#include "ctl/check/host.h"

#include "htm/rtm.h"
#include "proto/client.h"
#include "shm/settings.h"
#include "util/cpu.h"
#include "util/text.h"

#include <errno.h>
#include <gnu/libc-version.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DAEMON_TIMEOUT_MS = 5000 };

static int ask_status(const char *path, Sle__Reply **reply) {
    const int socket = client_connect(path, DAEMON_TIMEOUT_MS);
    if (socket < 0)
        return socket;
    Sle__Request request = SLE__REQUEST__INIT;
    request.body_case = SLE__REQUEST__BODY_STATUS;
    request.status = &(Sle__Empty)SLE__EMPTY__INIT;
    const int error = client_call(socket, &request, reply, DAEMON_TIMEOUT_MS);
    close(socket);
    return error;
}

static char *daemon_state(void) {
    if (switch_is_on(getenv(ENV_NO_DAEMON)))
        return text_copy("not contacted");
    const char *path = client_socket_path();
    Sle__Reply *reply = NULL;
    const int error = ask_status(path, &reply);
    if (error == -ENOENT || error == -ECONNREFUSED)
        return text_format("none at %s (programs are elided without one)", path);
    if (error < 0)
        return text_format("no answer at %s: %s", path, strerror(-error));
    const bool has_status = reply->body_case == SLE__REPLY__BODY_STATUS;
    AUTO_FREE char *text =
        allocated(bytes_to_text(has_status ? reply->status->release : reply->message));
    const bool is_off = has_status && reply->status->off;
    sle__reply__free_unpacked(reply, NULL);
    if (!has_status)
        return text_format("sled at %s refuses: %s", path, text);
    return text_format("sled %s at %s%s", text, path,
                       is_off ? " (elision is off until 'slectl on')" : "");
}

void host_describe(FILE *out) {
    AUTO_FREE char *cpu = cpu_name();
    fprintf(out, "CPU:       %s\n", cpu);
    const long cores = cpu_count();
    fprintf(out, "Cores:     %ld%s\n", cores,
            cores < 2 ? " (sections cannot overlap, so elision will gain nothing)" : "");
    fprintf(out, "Features:  SSE2%s%s%s%s\n", __builtin_cpu_supports("avx") ? " AVX" : "",
            __builtin_cpu_supports("avx2") ? " AVX2" : "",
            __builtin_cpu_supports("bmi2") ? " BMI2" : "",
            __builtin_cpu_supports("avx512f") ? " AVX-512" : "");
    const enum rtm_support rtm = rtm_probe();
    fprintf(out, "RTM:       %s, so htm mode is %s\n", rtm_support_text(rtm),
            rtm == RTM_WORKING ? "available" : "not available");
    fprintf(out, "C library: glibc %s\n", gnu_get_libc_version());
    AUTO_FREE char *state = daemon_state();
    AUTO_FREE char *printable = text_printable(state);
    fprintf(out, "Daemon:    %s\n", printable);
}
