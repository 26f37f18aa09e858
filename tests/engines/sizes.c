/* Sections that read, write and read again from a thousand to a million words are elided, whatever
 * the scheduler does meanwhile. Past the cap on the write buffer or the read log they take the
 * lock, and do not keep trying.
 *
 * cases: 1000 30000 1000000 too_many_writes too_many_reads
 * options: --tags off
 * expect: elided=100 fallbacks=new_path
 * instead too_many_writes: elided=100 capacity capacity<3
 * instead too_many_reads: elided=100 budget budget<3
 * instead counting fast: store
 */
#define DEFAULT_ROUNDS 2

#include "hazard.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long *words;

static const struct size {
    const char *name;
    long written;
    long read;
} sizes[] = {
    {"1000", 1000, 1000},
    {"30000", 30000, 30000},
    {"1000000", 1000000, 1000000},
    {"too_many_writes", (1L << 21) + 1, 1},
    {"too_many_reads", 1, (1L << 23) + 1},
};

OUTLINED long advance(struct size size) {
    long sum = 0;
    OK(pthread_mutex_lock(&mutex));
    for (long i = 0; i < size.written; i++)
        words[i] = words[i] * 3 % 1000003 + 1;
    for (long i = size.read; i-- > 0;)
        sum += words[i];
    OK(pthread_mutex_unlock(&mutex));
    return sum;
}

OUTLINED void run(struct size size, long count) {
    const long both = size.written < size.read ? size.written : size.read;
    words = map_pages(sizeof *words * (size_t)(size.written + size.read), MAP_PRIVATE);
    long expected = 0;
    for (long round = 0; round < count; round++) {
        expected = expected * 3 % 1000003 + 1;
        CHECK(advance(size) == both * expected);
    }
    for (long i = 0; i <= size.written; i++)
        CHECK(words[i] == (i < size.written ? expected : 0));
}

/* The first sections get the path translated. */
static void member(int id) {
    for (volatile int part = 0; part < 2; part++)
        run(part == 0 ? sizes[0] : *PICK(sizes), part == 0 ? 200 : rounds);
}

int main(void) {
    team_run(1, member);
}
