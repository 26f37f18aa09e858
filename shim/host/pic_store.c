#include "shim/host/pic_store.h"

#include "base/arena.h"
#include "pic/pic.h"
#include "pic/program/image_table.h"
#include "pic/store/persist.h"
#include "shim/host/pic_store_paths.h"
#include "shim/host/pic_store_source.h"
#include "shim/state/process.h"

#include <string.h>
#include <sys/auxv.h>

#define FIRST_PAUSE MILLISECONDS(16)
#define LONGEST_PAUSE MILLISECONDS(60000)
#define LONGEST_PAUSE_FOR_CODE MILLISECONDS(1000)

/* Saving takes at most this fraction of one thread's time. */
enum { SAVING_SHARE = 200 };

_Static_assert((int)STORE_PATH == SHM_PATH, "an entry names its program");

enum stage { STAGE_OFF, STAGE_CLOSED, STAGE_OPEN };

/* Written under process.storing. */
static struct {
    _Atomic enum stage stage;
    _Atomic uint32_t additions; /* that have been saved */
    _Atomic uint64_t last;      /* when it last looked for something to save */
    _Atomic uint64_t pause;
    _Atomic uint64_t least_pause;
    _Atomic uint32_t image_version; /* the version for which the stored paths were last applied */
    uint64_t key;
    uint64_t image;
} store;

void store_init(void) {
    const bool on = store_source_init();
    store_relaxed(&store.stage, on ? STAGE_CLOSED : STAGE_OFF);
    if (on)
        persist_await();
}

/* No image is unloaded, and no seccomp filter installed, until leave(). */
static bool enter(void) {
    if (!latch_try(&process.storing))
        return false;
    atomic_thread_fence(memory_order_seq_cst); /* pairs with process_suspend() */
    if (load_relaxed(&process.suspended) == 0 && load_acquire(&process.eliding))
        return true;
    latch_release(&process.storing);
    return false;
}

static void leave(void) {
    latch_release(&process.storing);
}

static struct store_id own_id(void) {
    return (struct store_id){(uint32_t)sys_call3(SYS_geteuid, 0, 0, 0), store.key};
}

static void fetch_entry(void) {
    const char *program = process.segment->header.program;
    const struct image_record *image = image_table_at(getauxval(AT_PHDR));
    store.image = image != NULL ? image->identity : 0;
    store.key = store_hash(program, strnlen(program, SHM_PATH), pic_fingerprint());
    const struct store_header *entry = store_source_fetch(own_id());
    /* A rebuilt program starts afresh, and replaces its old entry. */
    if (entry != NULL && entry->image != store.image) {
        folder_release(entry);
        entry = NULL;
    }
    stored_paths_open(entry);
    persist_open(entry);
    store.image_version = image_table_version() - 1;
    store_relaxed(&store.additions, 0);
    store_relaxed(&store.last, cpu_ticks());
    store_relaxed(&store.pause, FIRST_PAUSE);
    store_relaxed(&store.least_pause, 0);
    store_release(&store.stage, STAGE_OPEN);
}

/* The caller holds the translator. */
static void apply_stored_paths(void) {
    if (store.image_version != image_table_version())
        stored_paths_apply();
    store.image_version = image_table_version();
}

/* Opens the store if need be, and applies what is known of images that have since been met. */
static void consult(uint64_t address) {
    if (load_relaxed(&store.stage) == STAGE_OFF || !enter())
        return;
    if (pic_hold()) {
        if (load_relaxed(&store.stage) == STAGE_CLOSED)
            fetch_entry();
        image_table_at(address);
        apply_stored_paths();
        pic_release();
    }
    leave();
}

void store_note_miss(void) {
    if (load_relaxed(&store.stage) == STAGE_CLOSED || store.image_version != image_table_version())
        consult(0);
}

static struct path *root_of(const struct path *path) {
    const struct path *chain[SHM_FRAMES];
    path_chain(path, chain);
    return &paths[chain[0] - paths];
}

enum plan store_guess(const struct path *path) {
    if (path == NULL)
        return PLAN_PLAIN;
    const struct path *root = root_of(path);
    if (load_relaxed(&root->plan) == 0)
        consult(path_address(root));
    const uint32_t plan = load_relaxed(&root->plan);
    return plan != 0 ? plan - 1 : PLAN_PLAIN;
}

void store_note_winner(const struct path *path, enum plan plan) {
    if (path != NULL && load_relaxed(&store.stage) != STAGE_OFF)
        store_relaxed(&root_of(path)->plan, (uint8_t)(1 + plan));
}

/* Returns null if nothing has changed. The caller holds the translator. */
static struct store_header *compose(void) {
    apply_stored_paths();
    const bool learnt = stored_paths_gather();
    if (!learnt && persist_additions() == load_relaxed(&store.additions))
        return NULL;
    store_relaxed(&store.additions, persist_additions());
    struct store_header *entry = sys_arena(STORE_ENTRY_BYTES);
    if (entry == NULL)
        return NULL;
    entry->size = sizeof *entry;
    entry->key = store.key;
    entry->image = store.image;
    entry->uid = own_id().uid;
    memcpy(entry->program, process.segment->header.program, STORE_PATH - 1);
    stored_paths_write(entry);
    persist_write(entry);
    return entry;
}

/* Returns false if it must be tried again. */
static bool save(void) {
    const uint64_t start = cpu_ticks();
    if (!pic_hold())
        return false;
    struct store_header *entry = compose();
    pic_release();
    if (entry != NULL) {
        entry_seal(entry);
        store_source_save(entry);
        sys_unmap(entry, STORE_ENTRY_BYTES);
    }
    const uint64_t now = cpu_ticks();
    store_relaxed(&store.last, now);
    store_relaxed(&store.pause, min_u64(2 * load_relaxed(&store.pause), LONGEST_PAUSE));
    store_relaxed(&store.least_pause, min_u64(SAVING_SHARE * (now - start), LONGEST_PAUSE));
    return true;
}

static bool is_due(uint64_t now, bool last) {
    uint64_t pause = load_relaxed(&store.pause);
    if (persist_additions() != load_relaxed(&store.additions))
        pause = last ? 0 : min_u64(pause, LONGEST_PAUSE_FOR_CODE);
    return now >= load_relaxed(&store.last) + max_u64(pause, load_relaxed(&store.least_pause));
}

void store_tick(uint64_t now, bool last) {
    if (load_acquire(&store.stage) != STAGE_OPEN || !is_due(now, last) || !enter())
        return;
    if (is_due(now, last))
        save();
    leave();
}

void store_finish(void) {
    /* Other threads may still be saving or translating. */
    for (uint32_t tries = 0; tries < 100; tries++) {
        if (load_acquire(&store.stage) != STAGE_OPEN || !load_acquire(&process.eliding))
            return;
        if (enter()) {
            const bool saved = save();
            leave();
            if (saved)
                return;
        }
        sys_nap(100);
    }
}
