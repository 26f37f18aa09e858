/* Sends one request to sled, and explains any failure on stderr. */
#pragma once

#include "proto/client.h"

/* Frees a reply when it goes out of scope. */
#define AUTO_REPLY __attribute__((cleanup(reply_free)))
void reply_free(Sle__Reply **reply);

/* A request with this body, such as REQUEST(STAT, stat, &stat). */
#define REQUEST(NAME, field, body)                                 \
    (&(Sle__Request){.base.descriptor = &sle__request__descriptor, \
                     .body_case = SLE__REQUEST__BODY_##NAME,       \
                     .field = (body)})
#define EMPTY_REQUEST(NAME, field) REQUEST(NAME, field, &(Sle__Empty)SLE__EMPTY__INIT)

/* Returns a successful reply with the expected body, or complains and returns null. */
Sle__Reply *request_send(Sle__Request *request, Sle__Reply__BodyCase expected);

/* The same for a reply that is only a descriptor. Returns that, or -1. */
int request_send_for_file(Sle__Request *request);

/* Whether there is no sled at the socket, as opposed to one that is busy or out of reach. */
bool daemon_is_absent(void);
