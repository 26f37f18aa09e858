/* The D-Bus interface, which docs/dbus.md describes. Each method becomes a request of the socket's
 * protocol, so that rights and quotas are the same on both. */
#pragma once

#include "daemon/state/sled.h"

/* Does nothing unless the options name a bus. */
void bus_open(struct sled *sled);
/* Calls that have begun still finish, but get no answer. */
void bus_close(struct sled *sled);

/* Signals a change to those who may see that user's processes, or for EVERY_USER to all. */
void bus_announce(struct sled *sled, uint32_t uid);
