#include "daemon/orders/publisher.h"

#include "daemon/state/blacklist.h"
#include "shm/publish.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum { CHECK_MS = 2 };

struct publisher {
    uv_timer_t check; /* runs only while some orders are awaited */
    struct sled *sled;
};

void process_rules_init(struct process_rules *rules, const struct process *process) {
    const struct sled *sled = process->account->sled;
    *rules = (struct process_rules){
        .items = {&sled->policy.rules, &rules->entries},
        .layers = {rules->items, 2},
    };
    const struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link)
        if (entry->kind == ENTRY_RULE && entry_covers(entry, process) &&
            program_matches(entry->program, process->program))
            rules_add_blacklisting(&rules->entries, entry->program, entry->site);
}

void process_rules_deinit(struct process_rules *rules) {
    rules_deinit(&rules->entries);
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
            orders->program.blacklisted =
                1; /* no room: blacklist the whole program, which is safe */
    }
}

/* Returns whether the orders have changed. */
static bool compute_orders(struct process *process) {
    struct publication *publication = &process->publication;
    struct shm_orders *orders = &publication->orders, before;
    memcpy(&before, orders, sizeof before);
    struct process_rules rules;
    process_rules_init(&rules, process);
    evaluate_program(orders, rules.layers, process->program);
    const uint64_t digest = evaluate_sites_digest(rules.layers, process->program);
    process_rules_deinit(&rules);
    if (digest != publication->sites_digest) {
        publication->sites_digest = digest;
        orders->resolved = 0;
        orders->site_count = 0;
    }
    publication->blacklisted = orders->program.blacklisted != 0;
    publication->off = blacklist_says_off(process);
    orders->program.blacklisted |= publication->off;
    put_locks(orders, process);
    publication->stale = false;
    return memcmp((const char *)&before, (const char *)orders, sizeof before) != 0;
}

static void check_all(uv_timer_t *timer) {
    const struct sled *sled = ((struct publisher *)timer->data)->sled;
    for (size_t i = 0; i < sled->process_count; i++) {
        struct process *process = sled->processes[i];
        if (process->publication.awaited != 0 &&
            uv_now(timer->loop) < process->publication.give_up_at)
            queue_add(&process->account->queue, &process->publication.job, true);
    }
}

/* Orders that could not be written count as never taking effect, and are tried again. */
#define UNPUBLISHED UINT64_MAX

static void publish(struct process *process) {
    const uint64_t sequence = orders_publish(process->segment, &process->publication.orders);
    process->publication.awaited = sequence != 0 ? sequence : UNPUBLISHED;
}

static void update_process(void *context) {
    struct process *process = context;
    struct publication *publication = &process->publication;
    struct sled *sled = process->account->sled;
    if (publication->stale)
        publication->give_up_at = uv_now(&sled->loop) + PUBLISHER_TIMEOUT_MS;
    const bool changed = publication->stale && compute_orders(process);
    if (changed)
        publication->changed_in = sled->generation;
    if (changed || publication->awaited == UNPUBLISHED)
        publish(process);
    if (publication->awaited != 0 && publication->awaited != UNPUBLISHED &&
        orders_are_in_force(process->segment, publication->awaited))
        publication->awaited = 0;
    if (publication->awaited != 0 && !uv_is_active((uv_handle_t *)&sled->publisher->check))
        uv_timer_start(&sled->publisher->check, check_all, CHECK_MS, 0);
}

void publisher_flush(struct process *process) {
    if (process->publication.stale)
        update_process(process);
}

bool publisher_begin(struct process *process) {
    compute_orders(process);
    return orders_publish(process->segment, &process->publication.orders) != 0;
}

bool publisher_selects(const struct process *process, uint32_t uid, uint32_t pid) {
    return !process->ended && (uid == EVERY_USER || uid == process->account->uid) &&
           (pid == 0 || pid == process->pid);
}

void publisher_schedule(struct sled *sled, uint32_t uid, uint32_t pid) {
    sled->generation++;
    for (size_t i = 0; i < sled->process_count; i++) {
        struct process *process = sled->processes[i];
        if (publisher_selects(process, uid, pid)) {
            process->publication.stale = true;
            queue_add(&process->account->queue, &process->publication.job, true);
        }
    }
}

void publisher_put_image(struct process *process, uint32_t number, uint64_t digest,
                         const struct image_sites *found) {
    struct publication *publication = &process->publication;
    publisher_flush(process);
    if (digest != publication->sites_digest ||
        !evaluate_put_image(&publication->orders, number, found))
        return;
    const bool awaited = publication->awaited != 0;
    publish(process);
    if (!awaited && publication->awaited != UNPUBLISHED)
        publication->awaited = 0;
}

void publisher_add_process(struct process *process) {
    process->publication.job = (struct job){.run = update_process, .context = process};
}

void publisher_remove_process(struct process *process) {
    job_cancel(&process->publication.job);
}

void publisher_open(struct sled *sled) {
    struct publisher *publisher = sled->publisher = allocated(calloc(1, sizeof *publisher));
    publisher->sled = sled;
    uv_timer_init(&sled->loop, &publisher->check);
    publisher->check.data = publisher;
}

void publisher_close(struct sled *sled) {
    uv_close((uv_handle_t *)&sled->publisher->check, free_handle_data);
}
