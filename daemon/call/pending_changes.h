/* Answers a change once it is durable and in force. A process that is slow to quiesce, such as one
 * that is stopped inside a section, delays the answer by a second at most. */
#pragma once

#include "daemon/call/call.h"

struct change {
    uint32_t uid; /* whose processes it is about, or EVERY_USER */
    uint32_t pid; /* or 0 */
    bool changed;
    bool of_entries; /* it must be saved */
};

void pending_changes_open(struct sled *sled);
/* Answers all that are waiting. */
void pending_changes_close(struct sled *sled);

/* Publishes, saves and announces a change that has been made in memory, then answers the call. */
void change_apply(struct call *call, struct change change);
