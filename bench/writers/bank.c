/* Transfers between random accounts under one lock. No account may be overdrawn, and no money may
 * appear or vanish. The ledger weighs each account's changes by the hash of its number. */
#include "section.h"

enum { ACCOUNTS = 65536, OPENING_BALANCE = 10000, MAX_AMOUNT = 1000 };

struct account {
    int64_t balance;
    uint64_t entries;
};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static struct account accounts[ACCOUNTS];

/* Returns what was moved, which is less than `amount` if the funds are short. */
static int64_t transfer(struct account *from, struct account *to, int64_t amount, unsigned work) {
    if (amount > from->balance)
        amount = from->balance;
    deliberate(from->balance + to->balance, work);
    from->balance -= amount;
    from->entries++;
    to->balance += amount;
    to->entries++;
    return amount;
}

static void create(unsigned threads) {
    for (unsigned i = 0; i < ACCOUNTS; i++)
        accounts[i].balance = OPENING_BALANCE;
}

static unsigned step(struct worker *worker) {
    const uint64_t random = roll(worker);
    const uint32_t from = below(random, ACCOUNTS);
    const uint32_t to = below(random >> 32, ACCOUNTS);
    const int64_t amount = 1 + (int64_t)(random % MAX_AMOUNT);
    const unsigned work = worker->work;
    int64_t moved;
    UNDER(&lock.mutex, moved = transfer(&accounts[from], &accounts[to], amount, work));
    worker->ledger += moved * (mix(to) - mix(from)) + 2;
    return 1;
}

static uint64_t audit(void) {
    uint64_t sum = 0;
    int64_t total = 0;
    for (unsigned i = 0; i < ACCOUNTS; i++) {
        CHECK(accounts[i].balance >= 0);
        total += accounts[i].balance;
        sum += (accounts[i].balance - OPENING_BALANCE) * mix(i) + accounts[i].entries;
    }
    CHECK(total == (int64_t)ACCOUNTS * OPENING_BALANCE);
    return sum;
}

const struct program bank_program = {"bank", create, step, audit};
