/* Blocking calls to sled. Functions return -errno on failure: -ETIMEDOUT if the daemon took too
 * long, -ECONNRESET if it went away, and -EPROTO if the answer was not a reply. */
#pragma once

#include "proto/frame.h"

/* SLE_SOCKET, or the default. */
const char *client_socket_path(void);

/* Returns a socket, which serves for any number of calls. sled closes one that stays idle. */
int client_connect(const char *path, int timeout_ms);

/* Fills in the request's version. `descriptor` goes with it unless it is -1. */
int client_send(int socket, Sle__Request *request, int descriptor, int timeout_ms);

/* The caller checks the reply's result, and frees it with sle__reply__free_unpacked(). If
 * `descriptor` is not null, it gets the one that came with the reply, or -1. */
int client_receive(int socket, Sle__Reply **reply, int *descriptor, int timeout_ms);

/* Both of the above: without descriptors, and with one in the reply. */
int client_call(int socket, Sle__Request *request, Sle__Reply **reply, int timeout_ms);
int client_call_for_file(int socket, Sle__Request *request, Sle__Reply **reply, int *descriptor,
                         int timeout_ms);
