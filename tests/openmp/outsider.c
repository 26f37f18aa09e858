/* Once a lock is being elided, its writers start to come from elsewhere: from the library that
 * PLUGIN names, or through a function that dlsym() found. */
#include "team.h"

#include <dlfcn.h>

static struct ledger ledger;
static omp_lock_t guard;
static void (*set_lock)(omp_lock_t *);

static void write_through_pointer(omp_lock_t *lock, struct ledger *books) {
    set_lock(lock);
    ledger_write(books);
    omp_unset_lock(lock);
}

static void (*writer)(omp_lock_t *, struct ledger *);

static void section(bool writes) {
    if (writes && writer != NULL) {
        writer(&guard, &ledger);
        return;
    }
    omp_set_lock(&guard);
    visit(&ledger, writes);
    omp_unset_lock(&guard);
}

int main(void) {
    omp_init_lock(&guard);
    long writes = in_team(section);
    if (is_case("dlsym")) {
        set_lock = dlsym(RTLD_DEFAULT, "omp_set_lock");
        writer = write_through_pointer;
    } else {
        void *library = dlopen(getenv("PLUGIN"), RTLD_LAZY | (is_case("deep") ? RTLD_DEEPBIND : 0));
        CHECK(library != NULL);
        writer = dlsym(library, "plugin_write");
    }
    for (int i = 0; i < 3; i++)
        writes += in_team(section);
    ledger_expect(&ledger, writes);
    return 0;
}
