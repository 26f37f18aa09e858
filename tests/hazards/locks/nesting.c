/* Sections that hold several locks, while other sections take each of those locks alone.
 * A nest counts as one section if it is elided and as one for each lock if not, so shares look low.
 *
 * cases: any_order hand_over_hand back_off deep
 * expect any_order: elided=30%
 * instead any_order stm strict: elided
 * expect hand_over_hand: nesting
 * expect back_off: elided
 * expect deep: nesting
 * instead counting any_order: nesting
 */
#include "hazard.h"

enum { LOCKS = 6 };

static struct account accounts[LOCKS];
static long writes[LOCKS];

static void lock(long i) {
    OK(pthread_mutex_lock(&accounts[i].mutex));
}

static void unlock(long i) {
    OK(pthread_mutex_unlock(&accounts[i].mutex));
}

static void visit(long i, bool write) {
    if (write)
        ledger_write(&accounts[i].ledger);
    else
        ledger_read(&accounts[i].ledger);
}

static void hold_together(long depth, bool write) {
    for (long i = 0; i < depth; i++)
        lock(i);
    long first = random_below(depth);
    long step = random_below(2) ? 1 : depth - 1;
    for (long i = 0; i < depth; i++) {
        visit((first + i * step) % depth, write);
        unlock((first + i * step) % depth);
    }
}

static void hand_over_hand(long depth, bool write) {
    lock(0);
    for (long i = 0; i < depth; i++) {
        visit(i, write);
        if (i + 1 < depth)
            lock(i + 1);
        unlock(i);
    }
}

/* Takes two locks in either order, as std::lock does. */
static void back_off(long depth, bool write) {
    long first = random_below(depth);
    for (long tries = 0;; tries++) {
        lock(first);
        if (pthread_mutex_trylock(&accounts[1 - first].mutex) == 0)
            break;
        unlock(first);
        relax(tries);
        first = 1 - first;
    }
    for (long i = 0; i < depth; i++) {
        visit(i, write);
        unlock(i);
    }
}

static const struct shape {
    const char *name;
    void (*section)(long depth, bool write);
    long depth;
} shapes[] = {
    {"any_order", hold_together, 3},
    {"hand_over_hand", hand_over_hand, LOCKS},
    {"back_off", back_off, 2},
    {"deep", hold_together, LOCKS},
};

static void member(int id) {
    (void)id;
    const struct shape *shape = PICK(shapes);
    for (long batch = 0; batch < rounds / WRITE_PERIOD; batch++) {
        for (int i = 1; i < WRITE_PERIOD; i++)
            shape->section(shape->depth, false);
        shape->section(shape->depth, true);
        long alone = random_below(shape->depth);
        account_read(&accounts[alone]);
        account_write(&accounts[alone]);
        ADD(writes[alone], 1);
    }
}

int main(void) {
    team_run(2, member);
    for (long i = 0; i < PICK(shapes)->depth; i++)
        ledger_expect(&accounts[i].ledger, writes[i] + 2 * (rounds / WRITE_PERIOD));
}
