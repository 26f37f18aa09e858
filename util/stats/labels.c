#include "util/stats/labels.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

static const char *const kinds[] = {
    [KIND_MUTEX] = "mutex",
    [KIND_RWLOCK] = "rwlock",
    [KIND_SPINLOCK] = "spinlock",
    [KIND_OMP_LOCK] = "omp_lock",
    [KIND_OMP_NEST_LOCK] = "omp_nest_lock",
    [KIND_OMP_CRITICAL] = "omp_critical",
    [KIND_OMP_ATOMIC] = "omp_atomic",
};

static const char *const plans[] = {
#define PLAN_KEY(name, number, key, ...) [number] = #key,
    PLAN_LIST(PLAN_KEY)
#undef PLAN_KEY
};

static const struct {
    const char *key;
    const char *text;
} statuses[] = {
    [STATUS_ELIDING] = {"eliding", ""},
    [STATUS_NO_DECODER] = {"no_decoder", "the Zydis library could not be loaded"},
    [STATUS_NO_CODE] = {"no_code", "the kernel refused executable memory"},
    [STATUS_SHADOW_STACK] = {"shadow_stack", "shadow stacks are on"},
    [STATUS_SANDBOXED] = {"sandboxed", "the program runs under a seccomp filter"},
    [STATUS_INTERPOSED] = {"interposed",
                           "a sanitizer or other code can take locks or signals unseen"},
    [STATUS_UNKNOWN_LIBC] = {"unknown_libc", "the C library's locks have an unknown layout"},
    [STATUS_NO_RTM] = {"no_rtm", "htm mode is not available"},
    [STATUS_NO_MEMORY] = {"no_memory", "the limits on memory leave too little to spare"},
};

_Static_assert(COUNT(kinds) == KIND_COUNT, "every kind has a key");
_Static_assert(COUNT(plans) == PLAN_COUNT, "every plan has a key");
_Static_assert(COUNT(statuses) == STATUS_COUNT, "every status has a key and a text");

const char *kind_key(enum lock_kind kind) {
    return kinds[kind];
}

const char *plan_key(enum plan plan) {
    return plans[plan];
}

const char *status_key(enum shm_status status) {
    return statuses[status].key;
}

const char *status_text(enum shm_status status) {
    return statuses[status].text;
}

const char *reason_advice(enum reason reason) {
    switch (reason) {
    case REASON_STORE:
    case REASON_CONFLICT:
    case REASON_BUSY:
        return "look for data that most sections write, such as a counter, and make it per thread";
    case REASON_SYSCALL:
        return "move system calls, logging and clock reads out of the hottest sections";
    case REASON_ATOMIC:
        return "move atomic operations, such as reference counts, out of the hottest sections";
    case REASON_WAIT:
    case REASON_EMPTY:
        return "nothing: these sections make threads wait for each other, which needs the lock";
    case REASON_BUDGET:
    case REASON_CAPACITY:
        return "split the longest sections into shorter ones";
    case REASON_NEW_PATH:
        return "try a longer run, since each path takes the real lock until it has been learned";
    case REASON_UNCONTENDED:
        return "try more threads or a heavier load, since threads seldom wait for these locks";
    case REASON_NO_GAIN:
        return "run with --mode stm --stats to see what elision runs into";
    case REASON_POLICY:
        return "run with --mode auto, and see what 'slectl blacklist list' or the policy forbids";
    case REASON_UNAVAILABLE:
        return "run sle-exec --check to see what works on this host";
    default:
        return "run with --stats-json FILE for the reasons of each lock";
    }
}
