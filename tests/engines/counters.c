/* Adds that a section puts off until its commit. None is lost or made twice, blind ones do not
 * conflict, and whoever reads the counter, under the lock or outside it, sees what the lock allows.
 *
 * cases: hits atomic_hits audited reference bounded skewed in_order packed faulting
 * expect: elided
 * instead counting fast in_order: store
 * instead counting fast bounded: atomic
 * expect faulting: fault
 * expect coarse hits: elided=80% conflict<1%
 * expect coarse atomic_hits: elided=80% conflict<1%
 * expect counting hits: elided=80% conflict<1%
 * expect counting atomic_hits: elided=80% conflict<1%
 */
#include "hazard.h"

#include <signal.h>

enum { THREADS = 3, LIMIT = 1, LIVE = 0x11, DEAD = 0x22 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static struct entry {
    long hits;
    int narrow_hits;
    long references;
    volatile long state;
} entries[2] = {{.state = LIVE}, {.state = DEAD}};

static struct entry *volatile current = entries;
static long users, inside, total, quarters;
static volatile long before, after;

static inline void bump(struct entry *entry) {
    __asm__ volatile("addq $1, %0" : "+m"(entry->hits) : : "cc");
    jitter();
    __asm__ volatile("addl $1, %0" : "+m"(entry->narrow_hits) : : "cc");
}

/* Each of these is one round, and returns how many hits it has counted. */

static long hit(int id, long round) {
    OK(pthread_mutex_lock(&mutex));
    bump(current);
    OK(pthread_mutex_unlock(&mutex));
    return 1;
}

/* The lock does not exclude the adds that are made outside it. */
static long hit_atomically(int id, long round) {
    OK(pthread_mutex_lock(&mutex));
    struct entry *entry = current;
    ADD(entry->hits, 1);
    OK(pthread_mutex_unlock(&mutex));
    ADD(entry->hits, 1);
    ADD(entry->narrow_hits, 2);
    return 2;
}

/* An audit sees both adds of a section or neither. It may take the hits away, and put them back. */
static long hit_or_audit(int id, long round) {
    if (!every(8, round))
        return hit(id, round);
    const bool borrows = every(32, round);
    OK(pthread_mutex_lock(&mutex));
    const long hits = LOAD(current->hits);
    jitter();
    const long narrow_hits = LOAD(current->narrow_hits);
    if (borrows)
        current->hits = current->narrow_hits = 0;
    OK(pthread_mutex_unlock(&mutex));
    CHECK(hits == narrow_hits);
    if (borrows) {
        OK(pthread_mutex_lock(&mutex));
        current->hits += hits;
        current->narrow_hits += (int)hits;
        OK(pthread_mutex_unlock(&mutex));
    }
    return 0;
}

/* An entry that has no references under the lock can get none once it is replaced. */
static void evict(void) {
    struct entry *old = current;
    struct entry *fresh = &entries[old == entries];
    fresh->state = LIVE;
    OK(pthread_mutex_lock(&mutex));
    const bool unused = LOAD(old->references) == 0;
    jitter();
    if (unused)
        current = fresh;
    OK(pthread_mutex_unlock(&mutex));
    (unused ? old : fresh)->state = DEAD;
}

static long refer(int id, long round) {
    if (id == 0 && every(4, round))
        evict();
    OK(pthread_mutex_lock(&mutex));
    struct entry *entry = current;
    jitter();
    ADD(entry->references, 1);
    OK(pthread_mutex_unlock(&mutex));
    jitter();
    CHECK(entry->state == LIVE);
    CHECK(ADD(entry->references, -1) >= 0);
    delay(random_below(256));
    return 0;
}

static void stay_inside(void) {
    CHECK(ADD(inside, 1) <= LIMIT);
    jitter();
    ADD(inside, -1);
}

/* The test and the add are one step only because of the lock. */
static long admit(int id, long round) {
    OK(pthread_mutex_lock(&mutex));
    const bool admitted = LOAD(users) < LIMIT;
    jitter();
    if (admitted)
        ADD(users, 1);
    OK(pthread_mutex_unlock(&mutex));
    if (admitted) {
        stay_inside();
        ADD(users, -1);
    }
    delay(random_below(256));
    return 0;
}

/* Each thread adds blindly to its own counter, on the strength of the others'. */
static long take_turn(int id, long round) {
    static struct entry turns[THREADS];
    OK(pthread_mutex_lock(&mutex));
    const bool admitted =
        (LOAD(turns[(id + 1) % THREADS].hits) | LOAD(turns[(id + 2) % THREADS].hits)) == 0;
    jitter();
    if (admitted)
        bump(&turns[id]);
    OK(pthread_mutex_unlock(&mutex));
    if (admitted) {
        stay_inside();
        OK(pthread_mutex_lock(&mutex));
        CHECK(current == entries);
        __asm__ volatile("subq $1, %0" : "+m"(turns[id].hits) : : "cc");
        OK(pthread_mutex_unlock(&mutex));
    }
    return 0;
}

/* Counters of every size, side by side and across a line. Their carries must not spill over. */
static struct {
    char gap[57];
    uint8_t byte;
    uint16_t half;
    uint64_t whole;
    uint32_t word;
} __attribute__((packed, aligned(64))) packed;

static long hit_packed(int id, long round) {
    const bool audits = every(16, round);
    OK(pthread_mutex_lock(&mutex));
    bump(current);
    __asm__ volatile("decb %0; addw $-1, %1; subl $1, %2"
                     : "+m"(packed.byte), "+m"(packed.half), "+m"(packed.word)
                     :
                     : "cc", "memory");
    if (every(4, round))
        __asm__ volatile("incq %0" : "+m"(packed.whole) : : "cc");
    const bool agree =
        !audits || (packed.byte == (uint8_t)packed.word && packed.half == (uint16_t)packed.word);
    OK(pthread_mutex_unlock(&mutex));
    CHECK(agree);
    ADD(quarters, every(4, round));
    return 1;
}

static __thread struct entry *page;

static void unprotect(int number) {
    OK(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
}

/* A later add faults, and the earlier ones are still made once. */
static long hit_and_fault(int id, long round) {
    if (round == 0)
        page = map_pages(PAGE, MAP_PRIVATE);
    if (every(256, round))
        OK(mprotect(page, PAGE, PROT_READ));
    OK(pthread_mutex_lock(&mutex));
    bump(current);
    bump(page);
    OK(pthread_mutex_unlock(&mutex));
    CHECK(page->hits == round + 1);
    return 1;
}

/* To a thread without the lock, an add comes between the stores on either side of it. */
static long count_in_order(int id, long round) {
    if (id != 0) {
        const long last = after;
        const long count = LOAD(users);
        CHECK(last <= count && count <= before);
        return 0;
    }
    OK(pthread_mutex_lock(&mutex));
    CHECK(current == entries);
    before = round + 1;
    ADD(users, 1);
    after = round + 1;
    OK(pthread_mutex_unlock(&mutex));
    return 0;
}

static const struct use {
    const char *name;
    long (*step)(int id, long round);
} uses[] = {
    {"hits", hit},
    {"atomic_hits", hit_atomically},
    {"audited", hit_or_audit},
    {"reference", refer},
    {"bounded", admit},
    {"in_order", count_in_order},
    {"skewed", take_turn},
    {"faulting", hit_and_fault},
    {"packed", hit_packed},
};

static void member(int id) {
    const struct use *use = PICK(uses);
    long hits = 0;
    for (long round = 0; team_busy(round, rounds); round++)
        hits += use->step(id, round);
    ADD(total, hits);
}

int main(void) {
    CHECK(signal(SIGSEGV, unprotect) != SIG_ERR);
    team_run(THREADS, member);
    CHECK(entries[0].hits == total && entries[0].narrow_hits == (int)total);
    CHECK(entries[0].references == 0 && entries[1].references == 0);
    CHECK(users == after);
    CHECK(!is_case("packed") ||
          (packed.word == (uint32_t)-total && (long)packed.whole == quarters));
}
