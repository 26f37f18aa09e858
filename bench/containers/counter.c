/* One record that every thread reads and increments, so every update conflicts with everything.
 * The journal is the same counter with a write to /dev/null in each section. */
#include <fcntl.h>
#include <unistd.h>

#include "container.h"
#include "lock.h"

static struct {
    _Alignas(CACHE_LINE) struct record record;
    int journal;
} counter;

static void create(uint64_t range) {
    CHECK(range == 1);
    counter.record = make_record(0, 1);
}

static struct record lookup(uint64_t key) {
    (void)key;
    READ_LOCK();
    struct record copy = counter.record;
    UNLOCK();
    return copy;
}

static bool increment(uint64_t key) {
    WRITE_LOCK();
    counter.record = make_record(key, counter.record.version + 1);
    UNLOCK();
    return true;
}

static uint64_t audit(void) {
    return 1;
}

const struct container counter_container = {
    .name = "counter",
    .create = create,
    .lookup = lookup,
    .overwrite = increment,
    .audit = audit,
};

static void journal_create(uint64_t range) {
    create(range);
    counter.journal = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (counter.journal < 0)
        fail("cannot open /dev/null");
}

static void journal_write(const struct record *record) {
    CHECK(write(counter.journal, record, sizeof *record) == sizeof *record);
}

static struct record journal_lookup(uint64_t key) {
    (void)key;
    READ_LOCK();
    struct record copy = counter.record;
    journal_write(&copy);
    UNLOCK();
    return copy;
}

static bool journal_increment(uint64_t key) {
    WRITE_LOCK();
    struct record next = make_record(key, counter.record.version + 1);
    journal_write(&next);
    counter.record = next;
    UNLOCK();
    return true;
}

const struct container journal_container = {
    .name = "journal",
    .create = journal_create,
    .lookup = journal_lookup,
    .overwrite = journal_increment,
    .audit = audit,
};
