/* A library that uses OpenMP, for a host that may not. */
#include "team.h"

static struct ledger books;

static void section(bool writes) {
#pragma omp critical(plugin)
    visit(&books, writes);
}

void plugin_run(void) {
    const long before = books.credit;
    const long writes = in_team(section);
    ledger_expect(&books, before + writes);
}

void plugin_write(omp_lock_t *lock, struct ledger *ledger) {
    omp_set_lock(lock);
    ledger_write(ledger);
    omp_unset_lock(lock);
}

/* Starts no thread, so its runtime can be unloaded. */
void plugin_alone(void) {
    omp_lock_t lock;
    omp_init_lock(&lock);
    plugin_write(&lock, &books);
    omp_destroy_lock(&lock);
}

/* The team's first lock calls come while the dynamic linker is busy with this library. */
__attribute__((constructor)) static void start(void) {
    if (getenv("PLUGIN_STARTS_ITSELF") != NULL)
        plugin_run();
}
