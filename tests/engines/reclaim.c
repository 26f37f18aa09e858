/* Writers replace the nodes of a table while other sections read and update them. A node that has
 * been unlinked is private at once: no earlier section's store arrives late, and it can be
 * scribbled on, freed or unmapped. Sections that allocate leak nothing when they conflict, and do
 * not conflict in the allocator.
 *
 * cases: private free_inside unmap apart
 * expect: elided
 * instead counting fast: store
 * expect sandboxed free_inside: conflict says=glimpsed
 * expect coarse apart: elided=80% conflict<1%
 * expect striped apart: conflict<5%
 * expect orec apart: conflict<5%
 */
#define DEFAULT_ROUNDS 10000

#include "code/leaks.h"
#include "glimpse.h"

enum { SLOTS = 2, WORDS = BLOCK_BYTES / sizeof(long), STRIDE = 16, SCRIBBLE = -1 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct {
    volatile long *volatile node;
    long retired;
} __attribute__((aligned(128))) slots[SLOTS];
static long updates;
static bool maps;

static void fill(volatile long *node, long value) {
    for (int i = 0; i < WORDS; i += STRIDE)
        node[i] = value;
}

static bool is_filled(const volatile long *node, long value) {
    bool same = true;
    for (int i = 0; i < WORDS; i += STRIDE)
        same &= node[i] == value;
    return same;
}

static volatile long *make_node(void) {
    volatile long *node = maps ? map_pages(PAGE, MAP_PRIVATE) : malloc(BLOCK_BYTES);
    CHECK(node);
    fill(node, 0);
    return node;
}

static void drop_node(volatile long *node) {
    if (maps)
        OK(munmap((void *)(uintptr_t)node, PAGE));
    else
        free((void *)(uintptr_t)node);
}

OUTLINED void update(long slot) {
    OK(pthread_mutex_lock(&mutex));
    volatile long *node = slots[slot].node;
    jitter();
    const long count = node[0];
    const bool whole = is_filled(node, count);
    fill(node, count + 1);
    OK(pthread_mutex_unlock(&mutex));
    CHECK(whole && count >= 0);
}

OUTLINED void replace_outside(long slot) {
    volatile long *fresh = make_node();
    OK(pthread_mutex_lock(&mutex));
    volatile long *old = slots[slot].node;
    slots[slot].node = fresh;
    OK(pthread_mutex_unlock(&mutex));
    const long count = old[0];
    CHECK(is_filled(old, count));
    fill(old, SCRIBBLE);
    jitter();
    CHECK(is_filled(old, SCRIBBLE));
    drop_node(old);
    ADD(updates, -count);
}

/* A glimpse shows that a section which had allocated was bound to conflict. */
OUTLINED void replace_inside(long slot, long round) {
    OK(pthread_mutex_lock(&mutex));
    volatile long *old = slots[slot].node;
    volatile long *fresh = make_node();
    delay(256);
    glimpse(slots[slot].node != old, round);
    slots[slot].node = fresh;
    slots[slot].retired += old[0];
    drop_node(old);
    OK(pthread_mutex_unlock(&mutex));
}

static void member(int id) {
    const bool apart = is_case("apart");
    const bool inside = apart || is_case("free_inside");
    long count = 0;
    for (long round = 0, quota = rounds; team_busy_or_awaited(round, &quota); round++) {
        const long slot = apart ? id : random_below(SLOTS);
        if (random_below(maps ? 32 : 2) == 0) {
            if (inside)
                replace_inside(slot, round);
            else
                replace_outside(slot);
        } else {
            update(slot);
            count++;
        }
    }
    ADD(updates, count);
}

int main(void) {
    maps = is_case("unmap");
    for (int i = 0; i < SLOTS; i++)
        slots[i].node = make_node();
    glimpses_start();
    run_twice_without_leaks(member, member);
    for (int i = 0; i < SLOTS; i++)
        updates -= slots[i].retired + slots[i].node[0];
    CHECK(updates == 0);
    glimpses_report();
}
