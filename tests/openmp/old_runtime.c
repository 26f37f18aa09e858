/* Stands in for libomp 12 and earlier, which Debian does not package. Like them it takes a critical
 * section by the kind of lock that the section has, but releases it by the default kind, which is
 * a pointer to a record. With -DAS_PROGRAM this is a program that calls it as compiled code would.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef union {
    _Atomic uint32_t word;
    _Atomic uint64_t record;
    uint32_t room[8];
} lock_t;

void __kmpc_critical(const void *place, int32_t thread, lock_t *lock);
void __kmpc_end_critical(const void *place, int32_t thread, lock_t *lock);
void omp_init_lock(lock_t *lock);
void omp_set_lock(lock_t *lock);
void omp_unset_lock(lock_t *lock);

#ifdef AS_PROGRAM

enum { ROUNDS = 30000, WRITE_PERIOD = 16 };

static lock_t section, guard;
static volatile long in_section, under_guard;

static void visit(volatile long *count, long round) {
    const long seen = *count;
    if (round % WRITE_PERIOD == 0)
        *count = seen + 1;
}

static void *work(void *result) {
    for (long round = 0; round < ROUNDS; round++) {
        __kmpc_critical(NULL, 0, &section);
        visit(&in_section, round);
        __kmpc_end_critical(NULL, 0, &section);
        omp_set_lock(&guard);
        visit(&under_guard, round);
        omp_unset_lock(&guard);
    }
    return result;
}

int main(void) {
    pthread_t other;
    omp_init_lock(&guard);
    if (pthread_create(&other, NULL, work, NULL) != 0 || pthread_join(other, work(NULL)) != 0)
        return 1;
    printf("%ld %ld\n", in_section, under_guard);
}

#else

enum { FREE = 3, HELD = 0x103, HINT_UNCONTENDED = 1 };

struct __attribute__((packed)) record {
    lock_t *lock;
    uint64_t kind;
};

void __kmpc_critical_with_hint(const void *place, int32_t thread, lock_t *lock, uint32_t hint);
int omp_test_lock(lock_t *lock);

void omp_init_lock(lock_t *lock) {
    lock->word = FREE;
}

int omp_test_lock(lock_t *lock) {
    return atomic_compare_exchange_strong(&lock->word, &(uint32_t){FREE}, HELD);
}

static void take(lock_t *lock) {
    while (!atomic_compare_exchange_strong(&lock->word, &(uint32_t){FREE}, HELD))
        sched_yield();
}

void omp_set_lock(lock_t *lock) {
    take(lock);
}

void omp_unset_lock(lock_t *lock) {
    lock->word = FREE;
}

static uint64_t new_record(void) {
    struct record *record = calloc(1, sizeof *record + sizeof(lock_t));
    if (record == NULL)
        abort();
    record->lock = (lock_t *)&record[1];
    record->lock->word = FREE;
    return (uint64_t)record;
}

static void enter(lock_t *lock, uint32_t hint) {
    if (lock->record == 0)
        atomic_compare_exchange_strong(&lock->record, &(uint64_t){0},
                                       hint == HINT_UNCONTENDED ? FREE : new_record());
    take(lock->record % 2 != 0 ? lock : ((struct record *)lock->record)->lock);
}

void __kmpc_critical_with_hint(const void *place, int32_t thread, lock_t *lock, uint32_t hint) {
    enter(lock, hint);
}

void __kmpc_critical(const void *place, int32_t thread, lock_t *lock) {
    enter(lock, 0);
}

void __kmpc_end_critical(const void *place, int32_t thread, lock_t *lock) {
    ((struct record *)lock->record)->lock->word = FREE;
}

/* The rest of what the shim looks for. Nested locks are taken only once, by its own check. */
static __attribute__((used)) int nothing(void) {
    return 0;
}

#define ALIAS(name, target) __asm__(".globl " #name "; .set " #name ", " #target);
#define LOCK_ALIASES(end)                                   \
    ALIAS(omp_init_lock_with_hint##end, omp_init_lock)      \
    ALIAS(omp_destroy_lock##end, nothing)                   \
    ALIAS(omp_init_nest_lock##end, omp_init_lock)           \
    ALIAS(omp_init_nest_lock_with_hint##end, omp_init_lock) \
    ALIAS(omp_set_nest_lock##end, omp_set_lock)             \
    ALIAS(omp_test_nest_lock##end, omp_test_lock)           \
    ALIAS(omp_unset_nest_lock##end, omp_unset_lock)         \
    ALIAS(omp_destroy_nest_lock##end, nothing)

/* clang-format off */
LOCK_ALIASES()
LOCK_ALIASES(_)
ALIAS(omp_init_lock_, omp_init_lock)
ALIAS(omp_set_lock_, omp_set_lock)
ALIAS(omp_test_lock_, omp_test_lock)
ALIAS(omp_unset_lock_, omp_unset_lock)
ALIAS(GOMP_critical_start, nothing)
ALIAS(GOMP_critical_end, nothing)
ALIAS(GOMP_critical_name_start, nothing)
ALIAS(GOMP_critical_name_end, nothing)
ALIAS(GOMP_atomic_start, nothing)
ALIAS(GOMP_atomic_end, nothing)
ALIAS(__kmpc_global_thread_num, nothing)
ALIAS(kmp_get_blocktime, nothing)

#endif
