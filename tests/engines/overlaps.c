/* Sections of several threads change the same bytes, at any size and alignment, across lines and a
 * page boundary. Each flips random bits in one array and in its mirror, which lies askew. So the
 * two always match, and in the end they hold every thread's flips. Write skew is the case in which
 * two sections write different words, each on the strength of the other's.
 *
 * cases: bytes inner_locks skew
 * expect: elided
 * instead counting fast: store
 * expect counting inner_locks: nesting
 * expect sandboxed bytes: conflict
 */
#include "hazard.h"

enum { THREADS = 3, SPAN = 700, WIDEST = 96, FIRST = PAGE - SPAN / 2, MIRROR = 2 * PAGE + 3 };

static pthread_mutex_t mutexes[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static unsigned char bytes[4 * PAGE] __attribute__((aligned(PAGE)));
static unsigned char flips[THREADS][SPAN];

#define FLIP_AS(type)                        \
    if (width == sizeof(type)) {             \
        type value, bits;                    \
        memcpy(&value, place, sizeof value); \
        memcpy(&bits, mask, sizeof bits);    \
        value ^= bits;                       \
        memcpy(place, &value, sizeof value); \
        return;                              \
    }

typedef uint64_t vector __attribute__((vector_size(16)));

OUTLINED void flip(unsigned char *place, const unsigned char *mask, size_t width) {
    FLIP_AS(uint16_t)
    FLIP_AS(uint32_t)
    FLIP_AS(uint64_t)
    FLIP_AS(vector)
    unsigned char copy[WIDEST];
    memcpy(copy, place, width);
    for (size_t i = 0; i < width; i++)
        copy[i] ^= mask[i];
    memcpy(place, copy, width);
}

/* With two locks, the second guards the bytes and some sections take the first around it. */
static void flip_and_compare(int id, int outermost, int innermost) {
    static const size_t widths[] = {1, 2, 4, 8, 16, 3, 11, 37, WIDEST};
    const size_t width = widths[random_below(COUNT(widths))];
    const long at = random_below(SPAN - WIDEST);
    const long look = random_below(2) == 0 ? at : random_below(SPAN - WIDEST);
    const bool writes = random_below(4) != 0;
    unsigned char mask[WIDEST], seen[2][WIDEST];
    for (size_t i = 0; i < width; i++)
        mask[i] = (unsigned char)random_below(256);

    for (int i = outermost; i <= innermost; i++)
        OK(pthread_mutex_lock(&mutexes[i]));
    if (writes) {
        flip(&bytes[FIRST + at], mask, width);
        flip(&bytes[MIRROR + at], mask, width);
    }
    memcpy(seen[0], &bytes[FIRST + look], WIDEST);
    memcpy(seen[1], &bytes[MIRROR + look], WIDEST);
    for (int i = innermost; i >= outermost; i--)
        OK(pthread_mutex_unlock(&mutexes[i]));

    OK(memcmp(seen[0], seen[1], WIDEST));
    if (writes)
        flip(&flips[id][at], mask, width);
}

/* At most one thread is ever on duty. */
static void take_turn(int id) {
    static struct {
        volatile long on;
        char gap[128];
    } duty[THREADS];
    OK(pthread_mutex_lock(mutexes));
    long count = 0;
    for (int i = 0; i < THREADS; i++)
        count += duty[i].on;
    jitter();
    duty[id].on = count == 0;
    OK(pthread_mutex_unlock(mutexes));
    CHECK(count <= 1);
}

static void member(int id) {
    const bool skew = is_case("skew");
    const int innermost = is_case("inner_locks");
    for (long round = 0; team_busy(round, skew ? rounds : rounds / 2); round++) {
        if (skew)
            take_turn(id);
        else
            flip_and_compare(id, (int)random_below(innermost + 1), innermost);
    }
}

int main(void) {
    team_run(THREADS, member);
    for (int at = 0; at < SPAN; at++) {
        unsigned char expected = 0;
        for (int id = 0; id < THREADS; id++)
            expected ^= flips[id][at];
        CHECK(bytes[FIRST + at] == expected && bytes[MIRROR + at] == expected);
    }
    CHECK(bytes[FIRST - 1] == 0 && bytes[MIRROR - 1] == 0);
}
