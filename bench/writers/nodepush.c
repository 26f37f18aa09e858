/* Sean Lie's NodePush: flow is pushed between random nodes of a complete graph. `nodepush` has one
 * lock for the graph. `nodelocks` takes the two nodes' own locks in ascending order, as Lie's
 * locking version does. The ledger weighs each node's changes by the hash of its number. */
#include "section.h"

enum { NODES = 10000, FIRST_EXCESS = 1000, MAX_CAPACITY = 100 };

struct node {
    _Alignas(CACHE_LINE) pthread_mutex_t mutex;
    int64_t excess;
};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static struct node nodes[NODES];

/* Pushes from the fuller node to the other, and returns what `one` lost. */
static int64_t push(struct node *one, struct node *other, int64_t capacity, unsigned work) {
    const int64_t flow = one->excess > other->excess ? capacity : -capacity;
    deliberate(one->excess, work);
    one->excess -= flow;
    other->excess += flow;
    return flow;
}

static void create(unsigned threads) {
    for (struct node *node = nodes; node < nodes + NODES; node++) {
        pthread_mutex_init(&node->mutex, NULL);
        node->excess = FIRST_EXCESS;
    }
}

static inline unsigned step(struct worker *worker, bool fine) {
    const uint64_t random = roll(worker);
    const uint32_t one = below(random, NODES);
    const uint32_t other = (one + 1 + below(random >> 32, NODES - 1)) % NODES;
    struct node *low = &nodes[one < other ? one : other];
    struct node *high = &nodes[one < other ? other : one];
    const int64_t capacity = 1 + (one ^ other) % MAX_CAPACITY;
    const unsigned work = worker->work;
    int64_t flow;
    if (fine)
        UNDER(&low->mutex, UNDER(&high->mutex, flow = push(low, high, capacity, work)));
    else
        UNDER(&lock.mutex, flow = push(low, high, capacity, work));
    worker->ledger += flow * (mix(high - nodes) - mix(low - nodes));
    return 1;
}

static unsigned coarse_step(struct worker *worker) {
    return step(worker, false);
}

static unsigned fine_step(struct worker *worker) {
    return step(worker, true);
}

static uint64_t audit(void) {
    uint64_t sum = 0;
    for (unsigned i = 0; i < NODES; i++)
        sum += (nodes[i].excess - FIRST_EXCESS) * mix(i);
    return sum;
}

const struct program nodepush_program = {"nodepush", create, coarse_step, audit};
const struct program nodelocks_program = {"nodelocks", create, fine_step, audit};
