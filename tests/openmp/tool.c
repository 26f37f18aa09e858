/* A library that watches OpenMP's locks, as an OMPT tool and as a wrapper, and prints its count. */
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>

static atomic_long acquired;

__attribute__((destructor)) static void report(void) {
    if (acquired != 0)
        printf("acquired %ld\n", atomic_load(&acquired));
}

#ifdef AS_WRAPPER

void omp_set_lock(void *lock) {
    static void (*_Atomic next)(void *);
    if (next == NULL)
        next = dlsym(RTLD_NEXT, "omp_set_lock");
    next(lock);
    acquired++;
}

#else

#include <omp-tools.h>

static void on_acquired(ompt_mutex_t kind, ompt_wait_id_t lock, const void *caller) {
    acquired++;
}

static int initialize(ompt_function_lookup_t lookup, int device, ompt_data_t *data) {
    ((ompt_set_callback_t)lookup("ompt_set_callback"))(ompt_callback_mutex_acquired,
                                                       (ompt_callback_t)on_acquired);
    return 1;
}

static void finalize(ompt_data_t *data) {}

ompt_start_tool_result_t *ompt_start_tool(unsigned version, const char *runtime) {
    static ompt_start_tool_result_t tool = {initialize, finalize, {0}};
    return &tool;
}

#endif
