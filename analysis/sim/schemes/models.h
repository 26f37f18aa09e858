/* The models of the schemes. Each is the `section` of a struct model. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* software.c: sle's modes. */
bool model_lock(struct worker *worker, const struct traced *section);
bool model_shared(struct worker *worker, const struct traced *section);
bool model_serial(struct worker *worker, const struct traced *section);

/* sandbox.c */
bool model_sandboxed(struct worker *worker, const struct traced *section);

/* roy.c */
bool model_roy(struct worker *worker, const struct traced *section);

/* levy.c: a lock of htm/lock.h as it is, elided by a scheme of htm/scheme.h, and elided by the
 * extended hardware. Then sle's `htm` mode, which drives the same schemes over the
 * program's lock. */
bool model_spinning(struct worker *worker, const struct traced *section);
bool model_elided(struct worker *worker, const struct traced *section);
bool model_extended(struct worker *worker, const struct traced *section);
bool model_htm(struct worker *worker, const struct traced *section);

/* lie.c */
bool model_utm(struct worker *worker, const struct traced *section);
bool model_hybrid(struct worker *worker, const struct traced *section);

/* One logged attempt on the serial engine. Returns whether it committed. */
bool serial_attempt(struct worker *worker);
