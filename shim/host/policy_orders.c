#include "shim/host/policy_orders.h"

#include "base/arena.h"
#include "pic/program/images.h"
#include "shim/host/segment_attach.h"
#include "shim/host/stats.h"
#include "shim/state/lock_table.h"
#include "shim/state/suspend.h"
#include "shim/support/helper_process.h"
#include "shim/support/settings.h"
#include "shim/support/text.h"

#include <string.h>
#include <unistd.h>

#define ASK_AGAIN_TICKS MILLISECONDS(1000)

/* In order of precedence. */
enum source { SOURCE_FILES, SOURCE_DAEMON, SOURCE_COUNT };

enum { SIGHTINGS = 8 };

/* Changed only under both `busy` and process.table_busy. A reader with neither may see a mixture,
 * but what it translates or decides from that is thrown away before sections start again. */
static struct state {
    struct shm_orders sources[SOURCE_COUNT];
    orders_listener *listener;
    latch busy;
    bool admits_all;
    bool unsettled;  /* some locks have yet to hear of the present orders */
    bool new_sites;  /* and must start afresh when they do */
    uint64_t wanted; /* images, as in shm_orders.resolved */
    uint64_t read;   /* of those, the ones that sle-orders has been given, */
    uint64_t asked;  /* and that the daemon has lately been shown */
    uint64_t asked_at;
    _Atomic uint64_t sightings[SIGHTINGS]; /* addresses in images that are not resolved */
    struct shm_orders fresh;
    struct text helper;
    const char *arguments[7 + SHM_IMAGES + 1];
} * state;

_Atomic uint64_t orders_seen;

bool orders_name_sites(void) {
    return (state->sources[SOURCE_FILES].has_sites | state->sources[SOURCE_DAEMON].has_sites) != 0;
}

static bool is_resolved(const struct shm_orders *orders, uint32_t image) {
    return orders->has_sites == 0 || (image != 0 && (orders->resolved >> (image - 1) & 1) != 0);
}

/* Returns false, and sees to it that they will be, if the rules for that code are not yet known. */
static bool look_up(uint64_t pc, struct shm_verdict *sum) {
    const struct shm_place place = stats_known_place(pc);
    bool known = true;
    for (uint32_t source = 0; source < SOURCE_COUNT; source++) {
        const struct shm_orders *orders = &state->sources[source];
        known &= is_resolved(orders, place.image);
        for (const struct shm_site *site = orders->sites; site < &orders->sites[orders->site_count];
             site++)
            if (site->image == place.image && site->low <= place.offset &&
                place.offset <= site->high)
                verdict_merge(sum, site->verdict);
    }
    if (!known)
        store_relaxed(&state->sightings[pc / PAGE % SIGHTINGS], pc);
    return known;
}

static enum reason veto(uint64_t pc) {
    struct shm_verdict sum = {0};
    return !orders_name_sites() || (look_up(pc, &sum) && sum.blacklisted == 0) ? REASON_NONE
                                                                               : REASON_POLICY;
}

struct shm_verdict orders_for_path(const struct path *path) {
    const struct path *chain[SHM_FRAMES];
    struct shm_verdict sum = settings.asked;
    for (uint32_t i = path_chain(path, chain); i-- > 0;)
        look_up(path_address(chain[i]), &sum);
    sum.mode = settings.asked_mode == MODE_AUTO ? sum.mode : 0;
    return sum;
}

enum safety orders_safety_for_path(const struct path *path) {
    if (!orders_name_sites())
        return settings.safety;
    struct shm_verdict sum = settings.asked;
    for (uint32_t source = 0; source < SOURCE_COUNT; source++)
        verdict_merge(&sum, state->sources[source].program);
    const struct path *chain[SHM_FRAMES];
    for (uint32_t i = path_chain(path, chain); i-- > 0;)
        if (!look_up(path_address(chain[i]), &sum))
            verdict_merge(&sum, (struct shm_verdict){.safety = 1 + SAFETY_DEFAULT});
    return verdict_safety(sum);
}

bool orders_forbid_lock(uint64_t lock) {
    bool forbidden = false;
    for (uint32_t source = 0; source < SOURCE_COUNT; source++) {
        const struct shm_orders *orders = &state->sources[source];
        forbidden |= orders->program.blacklisted != 0;
        for (uint32_t i = 0; i < orders->lock_count; i++)
            forbidden |= orders->locks[i] == lock;
    }
    return forbidden;
}

static void update_settings(void) {
    struct shm_verdict sum = settings.asked;
    sum.mode = settings.asked_mode != MODE_AUTO ? (uint8_t)(1 + settings.asked_mode) : 0;
    struct shm_hardware hardware = settings.asked_hardware;
    bool forbids_code = false;
    for (const struct shm_orders *each = state->sources; each < &state->sources[SOURCE_COUNT];
         each++) {
        verdict_merge(&sum, each->program);
        hardware_merge(&hardware, each->hardware);
        forbids_code |= each->has_sites != SITES_NONE && each->has_sites != SITES_ONLY_TUNE;
    }
    hardware_configure(hardware, forbids_code);
    settings.engine = verdict_engine(sum, ENGINE_AUTO);
    settings.acquire = verdict_acquire(sum, ACQUIRE_LAZY);
    settings.tags = verdict_tags(sum, true);
    settings.mode = sum.blacklisted != 0 ? MODE_LOCK : verdict_mode(sum, MODE_AUTO);
    settings.safety = verdict_safety(sum);
    process.segment->header.mode = settings.mode;
    process.segment->header.safety = settings.safety;
    if (state->admits_all != mode_is_forced())
        table_admit_all(state->admits_all = mode_is_forced());
}

/* The program's safety counts, since it is part of every site's. */
static bool same_sites(const struct shm_orders *a, const struct shm_orders *b) {
    return a->has_sites == b->has_sites && a->resolved == b->resolved &&
           a->program.safety == b->program.safety && a->site_count == b->site_count &&
           memcmp(a->sites, b->sites, a->site_count * sizeof *a->sites) == 0;
}

/* Makes state->fresh the orders of one source. */
static bool adopt(enum source source) {
    struct shm_orders *fresh = &state->fresh;
    fresh->lock_count = (uint32_t)min_u64(fresh->lock_count, ORDERS_LOCKS);
    fresh->site_count = (uint32_t)min_u64(fresh->site_count, ORDERS_SITES);
    if (!table_take())
        return false;
    const bool new_sites =
        !same_sites(fresh, &state->sources[source]) && load_acquire(&process.eliding);
    if (new_sites)
        process_suspend();
    state->asked &= source == SOURCE_DAEMON ? ~fresh->resolved : UINT64_MAX;
    memcpy(&state->sources[source], fresh, sizeof *fresh);
    update_settings();
    latch_release(&process.table_busy);
    if (new_sites)
        process_resume_flushed();
    state->new_sites |= new_sites;
    state->unsettled = true;
    return true;
}

static bool settle(bool *quiet) {
    if (!state->listener(state->new_sites, quiet))
        return false;
    state->unsettled = state->new_sites = false;
    return true;
}

void orders_apply(void) {
    if (!latch_try(&state->busy))
        return;
    const struct shm_orders *theirs = &process.segment->orders;
    const uint64_t sequence = load_acquire(&theirs->sequence);
    memcpy(&state->fresh, theirs, sizeof *theirs);
    atomic_thread_fence(memory_order_acquire); /* pairs with the writes in orders_publish() */
    bool quiet = true;
    if (sequence % 2 == 0 && sequence == load_relaxed(&theirs->sequence) && adopt(SOURCE_DAEMON) &&
        settle(&quiet)) {
        store_release(&orders_seen, sequence);
        if (quiet)
            store_release(&process.segment->header.obeyed, sequence);
    }
    latch_release(&state->busy);
}

/* Files that cannot be read might have forbidden anything. */
static void read_files(void) {
    const struct shm_segment *segment = process.segment;
    const char **next = state->arguments;
    *next++ = state->helper.chars;
    *next++ = "--format=2";
    if (!process.attached && !settings.no_daemon)
        *next++ = "--host";
    if (places.policy[0] != '\0') {
        *next++ = "--policy";
        *next++ = places.policy;
    }
    *next++ = "--";
    *next++ = segment->header.program;
    const uint32_t images = load_acquire(&segment->header.images_used);
    for (uint32_t i = 0; i < images && i < SHM_IMAGES; i++)
        *next++ = segment->images[i].path;
    *next = NULL;
    if (!helper_run(state->arguments, places.policy[0] == '\0', &state->fresh,
                    sizeof state->fresh)) {
        memset(&state->fresh, 0, sizeof state->fresh);
        state->fresh.program.blacklisted = 1;
    }
}

static void note_sightings(void) {
    for (uint32_t i = 0; i < SIGHTINGS; i++) {
        if (load_relaxed(&state->sightings[i]) == 0 || !table_take())
            continue;
        const uint32_t image = stats_place(atomic_exchange(&state->sightings[i], 0)).image;
        latch_release(&process.table_busy);
        state->wanted |= image != 0 ? UINT64_C(1) << (image - 1) : 0;
    }
}

static void ask_daemon(void) {
    const uint64_t now = cpu_ticks();
    state->asked = now - state->asked_at < ASK_AGAIN_TICKS ? state->asked : 0;
    for (uint32_t image = 1; image <= SHM_IMAGES; image++) {
        const uint64_t bit = UINT64_C(1) << (image - 1);
        if ((state->wanted & ~state->asked & bit) == 0 ||
            is_resolved(&state->sources[SOURCE_DAEMON], image))
            continue;
        attach_show_image(image);
        state->asked |= bit;
        state->asked_at = now;
    }
}

void orders_follow_up(void) {
    if (!orders_name_sites() || !load_acquire(&process.eliding) || !latch_try(&state->busy))
        return;
    note_sightings();
    ask_daemon();
    const struct shm_orders *files = &state->sources[SOURCE_FILES];
    if (files->has_sites != 0 && (state->wanted & ~state->read) != 0) {
        read_files();
        state->read = adopt(SOURCE_FILES) ? state->wanted : state->read;
    }
    if (state->unsettled)
        settle(&(bool){true});
    latch_release(&state->busy);
}

bool orders_init(orders_listener *listener) {
    const bool has_files =
        places.policy[0] != '\0' || (!process.attached && !settings.no_daemon &&
                                     sys_call3(SYS_access, (uint64_t)HOST_POLICY, F_OK, 0) == 0);
    store_relaxed(&orders_seen, 0);
    state = sys_arena(sizeof *state);
    if (state == NULL)
        return false;
    state->listener = listener;
    images_veto = veto;
    if (has_files && helper_find(&state->helper, "policy", "sle-orders")) {
        read_files();
        adopt(SOURCE_FILES);
    }
    if (load_acquire(&process.segment->orders.sequence) != 0)
        orders_apply();
    update_settings();
    return true;
}
