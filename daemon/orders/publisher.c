#include "daemon/orders/publisher.h"

#include "daemon/state/blacklist.h"
#include "shm/publish.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum { CHECK_MS = 2 };

struct steering {
    uv_timer_t check; /* runs only while some orders are awaited */
    struct sled *sled;
};

void rulebook_init(struct rulebook *rulebook, const struct process *process) {
    const struct sled *sled = process->account->sled;
    *rulebook = (struct rulebook){
        .items = {&sled->policy.rules, &rulebook->entries},
        .layers = {rulebook->items, 2},
    };
    const struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link)
        if (entry->kind == ENTRY_RULE && entry_covers(entry, process) &&
            program_matches(entry->program, process->program))
            rules_add_blacklisting(&rulebook->entries, entry->program, entry->site);
}

void rulebook_deinit(struct rulebook *rulebook) {
    rules_deinit(&rulebook->entries);
}

static void put_locks(struct shm_orders *orders, const struct process *process) {
    memset(orders->locks, 0, sizeof orders->locks);
    orders->lock_count = 0;
    const struct entry *entry;
    TAILQ_FOREACH (entry, &process->account->sled->entries, link) {
        if (entry->kind != ENTRY_LOCK || !entry_covers(entry, process))
            continue;
        if (orders->lock_count < ORDERS_LOCKS)
            orders->locks[orders->lock_count++] = entry->lock;
        else
            orders->program.blacklisted = 1; /* too much is safe */
    }
}

/* Returns whether the orders have changed. */
static bool work_out(struct process *process) {
    struct course *course = &process->course;
    struct shm_orders *orders = &course->orders, before;
    memcpy(&before, orders, sizeof before);
    struct rulebook rulebook;
    rulebook_init(&rulebook, process);
    verdicts_for_program(orders, rulebook.layers, process->program);
    const uint64_t digest = verdicts_sites_digest(rulebook.layers, process->program);
    rulebook_deinit(&rulebook);
    if (digest != course->sites_digest) {
        course->sites_digest = digest;
        orders->resolved = 0;
        orders->site_count = 0;
    }
    course->blacklisted = orders->program.blacklisted != 0;
    course->off = entries_say_off(process);
    orders->program.blacklisted |= course->off;
    put_locks(orders, process);
    course->stale = false;
    return memcmp((const char *)&before, (const char *)orders, sizeof before) != 0;
}

static void check_all(uv_timer_t *timer) {
    const struct sled *sled = ((struct steering *)timer->data)->sled;
    for (size_t i = 0; i < sled->process_count; i++) {
        struct process *process = sled->processes[i];
        if (process->course.awaited != 0 && uv_now(timer->loop) < process->course.give_up_at)
            queue_add(&process->account->queue, &process->course.job, true);
    }
}

/* Orders that could not be written count as never taking effect, and are tried again. */
#define UNPUBLISHED UINT64_MAX

static void publish(struct process *process) {
    const uint64_t sequence = orders_publish(process->segment, &process->course.orders);
    process->course.awaited = sequence != 0 ? sequence : UNPUBLISHED;
}

static void steer(void *context) {
    struct process *process = context;
    struct course *course = &process->course;
    struct sled *sled = process->account->sled;
    if (course->stale)
        course->give_up_at = uv_now(&sled->loop) + STEERING_PATIENCE_MS;
    const bool changed = course->stale && work_out(process);
    if (changed)
        course->changed_in = sled->generation;
    if (changed || course->awaited == UNPUBLISHED)
        publish(process);
    if (course->awaited != 0 && course->awaited != UNPUBLISHED &&
        orders_are_in_force(process->segment, course->awaited))
        course->awaited = 0;
    if (course->awaited != 0 && !uv_is_active((uv_handle_t *)&sled->steering->check))
        uv_timer_start(&sled->steering->check, check_all, CHECK_MS, 0);
}

void steering_catch_up(struct process *process) {
    if (process->course.stale)
        steer(process);
}

bool steering_begin(struct process *process) {
    work_out(process);
    return orders_publish(process->segment, &process->course.orders) != 0;
}

bool steering_selects(const struct process *process, uint32_t uid, uint32_t pid) {
    return !process->ended && (uid == EVERY_USER || uid == process->account->uid) &&
           (pid == 0 || pid == process->pid);
}

void steering_revise(struct sled *sled, uint32_t uid, uint32_t pid) {
    sled->generation++;
    for (size_t i = 0; i < sled->process_count; i++) {
        struct process *process = sled->processes[i];
        if (steering_selects(process, uid, pid)) {
            process->course.stale = true;
            queue_add(&process->account->queue, &process->course.job, true);
        }
    }
}

void steering_put_image(struct process *process, uint32_t number, uint64_t digest,
                        const struct image_sites *found) {
    struct course *course = &process->course;
    steering_catch_up(process);
    if (digest != course->sites_digest || !verdicts_put_image(&course->orders, number, found))
        return;
    const bool awaited = course->awaited != 0;
    publish(process);
    if (!awaited && course->awaited != UNPUBLISHED)
        course->awaited = 0;
}

void course_init(struct process *process) {
    process->course.job = (struct job){.run = steer, .context = process};
}

void course_deinit(struct process *process) {
    job_cancel(&process->course.job);
}

void steering_open(struct sled *sled) {
    struct steering *steering = sled->steering = allocated(calloc(1, sizeof *steering));
    steering->sled = sled;
    uv_timer_init(&sled->loop, &steering->check);
    steering->check.data = steering;
}

void steering_close(struct sled *sled) {
    uv_close((uv_handle_t *)&sled->steering->check, free_handle_data);
}
