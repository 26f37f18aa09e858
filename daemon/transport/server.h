/* The socket: accepts connections, and turns frames into calls, one at a time on each. */
#pragma once

#include "daemon/state/sled.h"

/* Takes over a listening socket. */
void server_open(struct sled *sled, int listener);
/* Takes no more connections or requests. */
void server_stop(struct sled *sled);
/* Every call must have been answered. */
void server_close(struct sled *sled);
