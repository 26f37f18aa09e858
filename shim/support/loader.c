#include "shim/support/loader.h"

#include "shim/support/symbols.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <sys/single_threaded.h>

static uint64_t locals_bytes;

/* A forked child finds this zeroed. */
static struct {
    /* The lock of the linker's list has not come through a fork,
     * or the program relies on it too. */
    alignas(PAGE) _Atomic bool is_trusted;
    _Atomic uint32_t walkers; /* threads that are going through the list without that lock */
} list;

static bool list_is_wiped_on_fork;

/* Static thread-local blocks lie just below the thread pointer, packed in the order of loading. */
static int extend_locals(struct dl_phdr_info *info, size_t size, void *context) {
    (void)size;
    (void)context;
    const uint64_t low = thread_pointer() - locals_bytes;
    const uint64_t data = (uint64_t)info->dlpi_tls_data;
    for (size_t i = 0; i < info->dlpi_phnum; i++) {
        const Elf64_Phdr *header = &info->dlpi_phdr[i];
        if (header->p_type == PT_TLS && data < low &&
            low - data < header->p_memsz + 2 * header->p_align + 64)
            locals_bytes = thread_pointer() - data;
    }
    return 0;
}

/* The thread-local pointer behind dlerror(), or null. It is in the same block as errno, and the
 * values of the two symbols are their offsets there. */
static void **find_error_state(void) {
    const uint64_t state = symbol_find_libc("__libc_dlerror_result");
    const uint64_t number = symbol_find_libc("errno");
    return state != 0 && number != 0 ? (void **)((uint64_t)&errno + state - number) : NULL;
}

static void load_unseen(bool (*load)(void)) {
    void *unused = NULL;
    void **state = find_error_state();
    state = state != NULL ? state : &unused;
    void *const theirs = *state;
    *state = NULL;
    /* The call after the one that reports an error frees it. */
    if (!load() && dlerror() != NULL)
        dlerror();
    *state = theirs;
}

void loader_expect_forks(void) {
    list_is_wiped_on_fork = sys_advise(&list, sizeof list, MADV_WIPEONFORK);
    if (__libc_single_threaded)
        store_relaxed(&list.is_trusted, true);
}

void loader_prepare(bool (*load)(void)) {
    dl_iterate_phdr(extend_locals, NULL);
    if (load != NULL)
        load_unseen(load);
}

uint64_t loader_locals_bytes(void) {
    return locals_bytes;
}

struct work_item {
    void (*work)(void *);
    void *argument;
};

static int run_work(struct dl_phdr_info *info, size_t size, void *argument) {
    (void)info;
    (void)size;
    const struct work_item *item = argument;
    item->work(item->argument);
    return 1;
}

/* A forked child does without the lock for as long as it leaves the list alone. */
static bool run_in_child(void (*work)(void *), void *argument) {
    if (!list_is_wiped_on_fork)
        return false;
    atomic_fetch_add(&list.walkers, 1);
    const bool is_left_alone = !atomic_load(&list.is_trusted);
    if (is_left_alone)
        work(argument);
    atomic_fetch_sub(&list.walkers, 1);
    return is_left_alone;
}

void with_steady_images(void (*work)(void *), void *argument) {
    if (!run_in_child(work, argument))
        dl_iterate_phdr(run_work, &(struct work_item){work, argument});
}

void loader_note_use(void) {
    if (__libc_single_threaded)
        return;
    atomic_store(&list.is_trusted, true);
    while (atomic_load(&list.walkers) != 0)
        sys_nap(50);
}
