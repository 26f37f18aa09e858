/* When this process uses the PIC store. It fetches its program's entry once a lock is busy enough
 * for a trial or a section needs code, and saves it from later lock calls and at exit. Callers are
 * not in a section. */
#pragma once

#include "shim/state/call_paths.h"

/* Straight after pic_init(). Reads the environment, and touches no file or socket. */
void store_init(void);

/* A section has restarted for want of code. */
void store_note_miss(void);

/* The plan that last won at the path's lock call, or PLAN_PLAIN. The path may be null. */
enum plan store_guess(const struct path *path);
void store_note_winner(const struct path *path, enum plan plan);

/* Saves if that is due. `last` says that there may be no more ticks. */
void store_tick(uint64_t now, bool last);

void store_finish(void);
