/* What sled says to a service manager, and takes from it. With none, each of these does nothing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <uv.h>

/* Call before opening any descriptor that is to outlive it. The watchdog is fed from the loop, so
 * that a loop that hangs is noticed. */
void systemd_open(uv_loop_t *loop);
void systemd_close(void);

/* The listening socket that the manager made, or -1. Its path is not ours to remove. */
int systemd_take_listener(void);

void systemd_ready(void);
void systemd_reloading(void); /* ends with systemd_ready() */
void systemd_stopping(void);

/* The manager holds copies of a process's two descriptors until it is forgotten, and hands them to
 * the next sled. They must stay open until then, or until systemd_flush(). */
void systemd_keep(uint32_t pid, uint32_t uid, int pidfd, int segment);
void systemd_forget(uint32_t pid, uint32_t uid);
/* At shutdown: waits for the manager to take what it has not yet. */
void systemd_flush(void);

/* Offers each process that an earlier sled kept; it may have ended since. The callee owns the
 * descriptors, and forgets the process if it does not want it. */
typedef void systemd_adopter(void *context, uint32_t pid, uint32_t uid, int pidfd, int segment);
void systemd_adopt(systemd_adopter *adopt, void *context);

/* Makes one journal entry, whatever the text holds. False if stderr does not go to the journal. */
bool systemd_log(int priority, const char *text);
