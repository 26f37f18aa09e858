/* Sections use a scratch array and a table so densely that these get tagged as private and as
 * read-only. Half way through, the guess turns out wrong. No result may change.
 *
 *   right      It stays right.
 *   alone      The same with one thread, to which the table and its neighbours are two regions.
 *   stolen     The threads start to use each other's arrays.
 *   written    Sections start to write the table.
 *   grown      Sections go past the ends of what they used, with accesses that straddle them.
 *   unmapped   The array is unmapped, and another takes its place.
 *   neighbour  A thread without the lock keeps changing bytes in a gap of the array.
 *   published  A thread without the lock relies on the order of the stores to the array.
 *
 * cases: right alone stolen written grown unmapped neighbour published
 * expect: elided=100
 * expect alone: new_path<100
 * only right: default fast
 * only alone: default fast
 * only stolen: default fast
 * only written: default fast
 * only grown: default fast
 * only unmapped: default fast
 * only neighbour: default fast
 * instead counting fast: store
 */
#define DEFAULT_ROUNDS 400

#include "hazard.h"

enum { THREADS = 2, WORDS = 2048, MARGIN = 64, GAP = WORDS / 2, BYTES = 8 * (WORDS + 2 * MARGIN) };

typedef volatile long __attribute__((aligned(1))) word;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long table[WORDS];
static struct {
    volatile long *words;
    long uses;
} __attribute__((aligned(128))) arrays[THREADS];

static volatile long *map_array(long value) {
    volatile long *words = (long *)map_pages(BYTES, MAP_PRIVATE) + MARGIN;
    for (int i = 0; i < WORDS; i++)
        words[i] = i == GAP ? 0 : value;
    return words;
}

/* Every word of an array, from the last to the first, counts its uses. The table's are all equal.
 */
OUTLINED void use(int which, bool writes_table, long reach) {
    bool right = true;
    OK(pthread_mutex_lock(&mutex));
    volatile long *words = arrays[which].words;
    const long uses = arrays[which].uses++;
    const long first = table[0];
    for (int i = WORDS; i-- > 0;) {
        right &= table[i] == first;
        if (writes_table)
            table[i] = first + 1;
        if (i != GAP) {
            right &= words[i] == uses;
            words[i] = uses + 1;
        }
    }
    /* Half of each is the top of a small count, or the bottom of the first. */
    word *above = (word *)((uintptr_t)&words[WORDS - 1] + 4);
    word *below = (word *)((uintptr_t)&words[0] - 4);
    for (long i = 0; i < reach; i++) {
        right &= (int)*above == 0 && *below >> 32 == uses + 1;
        *above = *above + (1L << 32);
        words[WORDS + 1 + i] = uses;
    }
    OK(pthread_mutex_unlock(&mutex));
    CHECK(right);
    CHECK(reach == 0 || words[WORDS + reach] == uses);
}

static void move_array(int id) {
    volatile long *old = arrays[id].words;
    arrays[id].words = map_array(arrays[id].uses);
    OK(munmap((void *)(uintptr_t)(old - MARGIN), BYTES));
}

static void watch(void) {
    volatile long *words = arrays[0].words;
    const bool changes = is_case("neighbour");
    long count = 0;
    for (long round = 0; team_busy(round, 0); round++) {
        const long published = words[0];
        CHECK(changes || words[WORDS - 1] >= published);
        CHECK(words[GAP] == count);
        if (changes && published >= rounds / 2)
            words[GAP] = ++count;
    }
}

static void member(int id) {
    if (id == 1 && (is_case("neighbour") || is_case("published"))) {
        watch();
        return;
    }
    for (long round = 0; round < rounds; round++) {
        const bool late = round >= rounds / 2;
        if (late && is_case("unmapped") && every(16, round))
            move_array(id);
        use(late && is_case("stolen") ? (int)(round + id) % THREADS : id,
            late && is_case("written") && every(4, round),
            late && is_case("grown") ? 1 + round % (MARGIN - 2) : 0);
    }
    team_done();
}

int main(void) {
    for (int id = 0; id < THREADS; id++)
        arrays[id].words = map_array(0);
    team_run(is_case("alone") ? 1 : THREADS, member);
    CHECK(arrays[0].uses == rounds);
    for (int id = 0; id < THREADS; id++)
        for (int i = 0; i < WORDS; i++)
            CHECK(i == GAP || arrays[id].words[i] == arrays[id].uses);
    CHECK(!is_case("written") || table[0] == THREADS * (rounds / 4 - rounds / 8));
}
