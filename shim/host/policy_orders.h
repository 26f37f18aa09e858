/* Obeys policy (shm/orders.h). Orders come from the daemon, through the segment, and from the
 * process's own policy files, through sle-orders. Blacklists add up and the strictest safety wins.
 * The mode is the first that is given of: the user's, the files', the daemon's. */
#pragma once

#include "shim/host/htm_support.h"
#include "shim/state/call_paths.h"
#include "shim/state/process.h"

/* Passes new orders on to the locks. `afresh` says that site rules have changed. It clears `quiet`
 * if old sections linger, and returns false if it must be called again. */
typedef bool orders_listener(bool afresh, bool *quiet);

/* Takes in the first orders, before elision starts. */
bool orders_init(orders_listener *listener);

extern _Atomic uint64_t orders_seen HIDDEN;

/* While this is true no section may start. Ask after reading the lock's control word. */
static inline bool orders_are_new(void) {
    const uint64_t sequence = load_acquire(&process.segment->orders.sequence);
    return sequence != load_acquire(&orders_seen) && sequence % 2 == 0;
}

/* These two may return with nothing done, if another thread is in the way. */
void orders_apply(void);
/* Has the site rules looked up in the images that sections have reached. */
void orders_follow_up(void);

bool orders_forbid_lock(uint64_t lock);

bool orders_name_sites(void);

/* Without RTM, htm means the real lock. */
static inline enum mode verdict_mode(struct shm_verdict verdict, enum mode otherwise) {
    const uint32_t mode = verdict.mode != 0 ? verdict.mode - 1U : otherwise;
    return (mode == MODE_HTM && !hardware_works()) || mode > MODE_AUTO ? MODE_LOCK
                                                                       : (enum mode)mode;
}

static inline enum engine verdict_engine(struct shm_verdict verdict, enum engine otherwise) {
    return verdict.engine - 1U < ENGINE_COUNT ? (enum engine)(verdict.engine - 1) : otherwise;
}

static inline enum acquire verdict_acquire(struct shm_verdict verdict, enum acquire otherwise) {
    return verdict.acquire - 1U <= ACQUIRE_EAGER ? (enum acquire)(verdict.acquire - 1) : otherwise;
}

static inline bool verdict_tags(struct shm_verdict verdict, bool otherwise) {
    return verdict.tags != 0 ? verdict.tags != 1 : otherwise;
}

/* What site rules give to locks taken by this path. The user's own engine, acquire and tags come
 * first; where one is still 0, the field of `settings` holds. */
struct shm_verdict orders_for_path(const struct path *path);

/* The strictest level that is given for the program or for a site on this path, or else the
 * default. It is never fast while the site rules for some of the path's code are not yet known. */
enum safety orders_safety_for_path(const struct path *path);
