#include "ctl/slectl/request.h"

#include "util/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { TIMEOUT_MS = 10000 };

void reply_free(Sle__Reply **reply) {
    if (*reply != NULL)
        sle__reply__free_unpacked(*reply, NULL);
}

static bool means_absent(int error) {
    return error == -ENOENT || error == -ECONNREFUSED || error == -ENOTDIR;
}

bool daemon_is_absent(void) {
    const int socket = client_connect(client_socket_path(), TIMEOUT_MS);
    if (socket >= 0)
        close(socket);
    return means_absent(socket);
}

static void explain(int error) {
    const char *path = client_socket_path();
    if (means_absent(error))
        complain("sled is not running at %s; start it with 'systemctl start sled', or set "
                 "SLE_SOCKET to its socket",
                 path);
    else if (error == -ETIMEDOUT)
        complain("sled at %s did not answer within %d s; see 'systemctl status sled'", path,
                 TIMEOUT_MS / 1000);
    else if (error == -ECONNRESET || error == -EPIPE)
        complain("sled at %s closed the connection; see 'journalctl -u sled' and try again", path);
    else if (error == -EPROTO)
        complain("cannot understand the answer from %s; check that it is sled's socket, and "
                 "restart sled if it was upgraded",
                 path);
    else
        complain("cannot reach sled at %s: %s; check SLE_SOCKET and the socket's permissions", path,
                 strerror(-error));
}

/* Each request has its own connection, since sled closes those that stay idle. */
static int call(Sle__Request *request, Sle__Reply **reply, int *file) {
    const int socket = client_connect(client_socket_path(), TIMEOUT_MS);
    if (socket < 0)
        return socket;
    const int error = client_call_for_file(socket, request, reply, file, TIMEOUT_MS);
    close(socket);
    return error;
}

static Sle__Reply *send_request(Sle__Request *request, Sle__Reply__BodyCase expected, int *file) {
    Sle__Reply *reply = NULL;
    const int error = call(request, &reply, file);
    if (error < 0) {
        explain(error);
        return NULL;
    }
    if (reply->result == SLE__RESULT__OK && reply->body_case == expected &&
        (file == NULL || *file >= 0))
        return reply;
    AUTO_FREE char *message = allocated(bytes_to_text(reply->message));
    if (message[0] != '\0')
        complain("%s", message);
    else
        explain(-EPROTO);
    reply_free(&reply);
    return NULL;
}

Sle__Reply *request_send(Sle__Request *request, Sle__Reply__BodyCase expected) {
    return send_request(request, expected, NULL);
}

int request_send_for_file(Sle__Request *request) {
    int file = -1;
    AUTO_REPLY Sle__Reply *reply = send_request(request, SLE__REPLY__BODY__NOT_SET, &file);
    return reply != NULL ? file : -1;
}
