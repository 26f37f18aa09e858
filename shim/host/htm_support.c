#include "shim/host/htm_support.h"

#include "base/arena.h"
#include "base/syscall.h"
#include "htm/rtm.h"

static _Atomic uint8_t probed; /* 1 + enum rtm_support */
static _Atomic bool tried;
static _Atomic enum htm_scheme scheme;
static _Atomic enum htm_lock_kind lock;
static _Atomic bool forbids;
static void *_Atomic arena;

/* A forked child does not inherit the mapping. */
void hardware_init(void) {
    store_relaxed(&arena, NULL);
}

bool hardware_works(void) {
    if (load_relaxed(&probed) == 0)
        store_relaxed(&probed, (uint8_t)(1 + rtm_probe()));
    return load_relaxed(&probed) == 1 + RTM_WORKING;
}

/* A newer daemon may name what this shim does not know. */
void hardware_configure(struct shm_hardware wishes, bool forbids_code) {
    store_relaxed(&scheme, wishes.scheme - 1U < HTM_SCHEME_COUNT ? wishes.scheme - 1U : HTM_SCM);
    store_relaxed(&lock, wishes.lock - 1U < HTM_LOCK_KIND_COUNT ? wishes.lock - 1U : HTM_MCS);
    store_relaxed(&forbids, forbids_code);
    store_relaxed(&tried, wishes.tried == 2 && !forbids_code && hardware_works());
}

bool hardware_is_tried(void) {
    return load_relaxed(&tried);
}

struct hardware_choice hardware_chosen(void) {
    return (struct hardware_choice){load_relaxed(&scheme), load_relaxed(&lock),
                                    load_relaxed(&forbids)};
}

void *hardware_arena(uint64_t size) {
    return sys_arena_once(&arena, size);
}
