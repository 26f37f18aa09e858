/* Where a ring comes from. The shim never writes a profile itself: another process does, so that
 * what is in the ring survives _exit and crashes. */
#pragma once

#include "shm/ring.h"

enum recorder {
    RECORDER_NONE,
    RECORDER_SHARED, /* sle-exec's, which looks for rings in a folder */
    RECORDER_OWN,    /* started by this process, for SLE_PROFILE */
    RECORDER_REMOTE, /* slectl, by way of sled */
};

/* Makes a ring for the recorder that the environment names. */
enum recorder recorder_find(struct ring **ring);

/* Asks sled for a ring. It takes the place of `*ring`, unless that is null. Safe in a lock call. */
bool recorder_join(struct ring **ring);

/* Puts zeroed private memory in the ring's place. */
void recorder_leave(struct ring *ring);
