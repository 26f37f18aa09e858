#include "shim/calls.h"

#include "pic/program/images.h"

#include <errno.h>
#include <fcntl.h>
#include <threads.h>

enum { NANOSECONDS = 1000000000 };

static const volatile struct __pthread_mutex_s *mutex_at(uint64_t lock) {
    return &((const pthread_mutex_t *)lock)->__data;
}

static const volatile struct __pthread_rwlock_arch_t *rwlock_at(uint64_t lock) {
    return &((const pthread_rwlock_t *)lock)->__data;
}

void call_release(const struct call *call) {
    if (op_is_openmp(call->op))
        openmp_release(call->lock, call->op);
    else
        real(REAL_MUTEX_UNLOCK + (uint32_t)op_kind(call->op))(call->lock, 0, 0, 0);
}

int32_t lock_owner(uint64_t lock, enum lock_kind kind) {
    if (kind == KIND_SPINLOCK)
        return 0;
    return kind == KIND_MUTEX ? mutex_at(lock)->__owner : rwlock_at(lock)->__cur_writer;
}

bool mutex_is_recursive(uint64_t lock) {
    return (mutex_at(lock)->__kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE;
}

bool mutex_is_held_twice(uint64_t lock) {
    return mutex_is_recursive(lock) && mutex_at(lock)->__count > 1;
}

bool rwlock_prefers_writers(uint64_t lock) {
    return rwlock_at(lock)->__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

/* Reads lines of the form "low-high rwxp ...", a character at a time. */
struct maps_parser {
    uint64_t bounds[2];
    uint32_t field;
    uint32_t column;
};

/* Returns 'p' or 's' once it has seen the mapping that holds the address, and until then 0. */
static char maps_feed(struct maps_parser *parser, char c, uint64_t address) {
    if (c == '\n')
        *parser = (struct maps_parser){0};
    else if (parser->field < 2 && (c == '-' || c == ' '))
        parser->field++;
    else if (parser->field < 2)
        parser->bounds[parser->field] =
            parser->bounds[parser->field] << 4 | (uint64_t)(c <= '9' ? c - '0' : c - 'a' + 10);
    else if (++parser->column == 4 && address >= parser->bounds[0] && address < parser->bounds[1])
        return c;
    return 0;
}

static bool is_in_private_mapping(uint64_t address) {
    const int64_t file = sys_call3(SYS_openat, (uint64_t)AT_FDCWD, (uint64_t) "/proc/self/maps",
                                   O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    struct maps_parser parser = {0};
    char text[512] = {0};
    char sharing = 0;
    for (int64_t size = 1; size > 0 && sharing == 0;) {
        size = sys_call3(SYS_read, (uint64_t)file, (uint64_t)text, sizeof text);
        for (int64_t i = 0; i < size && sharing == 0; i++)
            sharing = maps_feed(&parser, text[i], address);
    }
    sys_call3(SYS_close, (uint64_t)file, 0, 0);
    return sharing == 'p';
}

bool lock_is_private(uint64_t lock, enum lock_kind kind) {
    if (kind == KIND_MUTEX)
        return (mutex_at(lock)->__kind & ~(MUTEX_TYPE | MUTEX_HINTS)) == 0;
    if (kind == KIND_RWLOCK)
        return rwlock_at(lock)->__shared == 0;
    /* A spinlock does not record whether it is shared, so its memory must tell. */
    struct image image;
    return image_find(&image, lock) || is_in_private_mapping(lock);
}

static const struct timespec *deadline_of(const struct call *call) {
    return (const struct timespec *)(call_form(call) == OP_CLOCK ? call->second : call->first);
}

static clockid_t clock_of(const struct call *call) {
    return call_form(call) == OP_CLOCK ? (clockid_t)call->first : CLOCK_REALTIME;
}

static bool is_valid_time(const struct timespec *time) {
    return time == NULL || (uint64_t)time->tv_nsec < NANOSECONDS;
}

static bool is_before(const struct timespec *a, const struct timespec *b) {
    return a->tv_sec < b->tv_sec || (a->tv_sec == b->tv_sec && a->tv_nsec < b->tv_nsec);
}

bool call_is_valid(const struct call *call) {
    if (call_form(call) < OP_TIMED)
        return true;
    /* A mutex looks at the time only if it has to wait. */
    return (clock_of(call) == CLOCK_REALTIME || clock_of(call) == CLOCK_MONOTONIC) &&
           (call_access(call) == OP_MUTEX || is_valid_time(deadline_of(call)));
}

bool call_is_patient(const struct call *call) {
    enum { MILLISECOND = NANOSECONDS / 1000 };
    if (call_form(call) < OP_TIMED)
        return call_form(call) == OP_BLOCK;
    const struct timespec *deadline = deadline_of(call);
    if (deadline == NULL || !call_is_valid(call) || !is_valid_time(deadline))
        return false;
    struct timespec soon;
    clock_gettime(clock_of(call), &soon);
    soon.tv_sec += (soon.tv_nsec + MILLISECOND) / NANOSECONDS;
    soon.tv_nsec = (soon.tv_nsec + MILLISECOND) % NANOSECONDS;
    return is_before(&soon, deadline);
}

int call_refusal(const struct call *call) {
    const bool c11 = (call->op & OP_C11) != 0;
    if (call_form(call) == OP_TRY)
        return c11 ? thrd_busy : EBUSY;
    const struct timespec *deadline = deadline_of(call);
    if (call_form(call) == OP_BLOCK || deadline == NULL)
        return 0;
    if (!is_valid_time(deadline))
        return c11 ? thrd_error : EINVAL;
    struct timespec now;
    clock_gettime(clock_of(call), &now);
    if (is_before(&now, deadline))
        return 0;
    return c11 ? thrd_timedout : ETIMEDOUT;
}

static bool behaves(void *memory, uint32_t op) {
    const struct call call = {.lock = (uint64_t)memory, .op = op};
    const enum lock_kind kind = op_kind(op);
    _Atomic uint64_t *cookie = lock_cookie(call.lock, kind);
    if (cookie != NULL)
        store_relaxed(cookie, call.lock);
    if (!lock_is_vacant(call.lock, vacancy_of(op)) || call_real(&call) != 0)
        return false;
    const bool held =
        !lock_is_vacant(call.lock, vacancy_of(op)) &&
        (kind != KIND_RWLOCK || lock_is_vacant(call.lock, NO_WRITER) == (op == OP_READ));
    call_release(&call);
    return held && lock_is_vacant(call.lock, vacancy_of(op)) &&
           (cookie == NULL || load_relaxed(cookie) == call.lock);
}

bool locks_look_right(void) {
    pthread_mutex_t normal = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
    int spinlock = 0;
    real(REAL_SPIN_INIT)((uint64_t)&spinlock, PTHREAD_PROCESS_PRIVATE, 0, 0);
    return behaves(&normal, OP_MUTEX) && behaves(&recursive, OP_MUTEX) &&
           behaves(&rwlock, OP_READ) && behaves(&rwlock, OP_WRITE) && behaves(&spinlock, OP_SPIN);
}
