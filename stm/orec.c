#include "stm/orec.h"

#include "stm/log.h"

#define SHORT_WAIT MICROSECONDS(2)
#define LONG_WAIT NANOSECONDS(OREC_LONG_WAIT)
#define TURN_SPIN MICROSECONDS(20)
#define SHORTEST_TURN NANOSECONDS(OREC_SHORTEST_TURN)

enum {
    COMMITTING = 1,
    RANK_BITS = 0xfffe,
    VERSION_SHIFT = 16,
    FAILURE_SHIFT = 11,
    NEAR_TURNS = 2,
    TURN_NAP = 50, /* microseconds */
};

_Static_assert(SHM_THREADS << 1 < 1 << FAILURE_SHIFT, "a rank names its thread");

void orec_begin(struct orec_hold *hold, struct orec_table *table, uint32_t slot,
                uint32_t failures) {
    hold->table = table;
    hold->rank = failures << FAILURE_SHIFT | (slot + 1) << 1;
    hold->start = hold->validated = load_acquire(&table->stable);
}

/* Regions that are a multiple of the table apart, as threads' heaps are,
 * start at different places. */
static uint32_t index_of(uint64_t line) {
    return (uint32_t)(line + (line >> 12) * 0x9e5) % ORECS;
}

#define LINE_EACH(line, address, size)                                                             \
    for (uint64_t(line) = (address) >> OREC_SHIFT; (line) <= ((address) + (size)-1) >> OREC_SHIFT; \
         (line)++)

/* Waiting cannot close a cycle if the waiter owns nothing, or outranks the owner. */
static uint64_t patience(const struct orec_hold *hold, uint64_t record) {
    return hold->count == 0 || hold->rank > (record & RANK_BITS) ? LONG_WAIT : SHORT_WAIT;
}

static enum ownership acquire(struct orec_hold *hold, uint32_t index, uint64_t mark) {
    _Atomic uint64_t *place = &hold->table->records[index];
    for (uint64_t since = 0;; cpu_relax()) {
        uint64_t record = load_acquire(place);
        if ((record & RANK_BITS) == hold->rank) {
            store_relaxed(place, record | mark); /* the ticket is the fence */
            return OWNED_UNCHANGED;
        }
        if ((record & RANK_BITS) == 0 &&
            atomic_compare_exchange_weak(place, &record, record | hold->rank | mark)) {
            hold->owned[hold->count++] = (uint16_t)index;
            return record >> VERSION_SHIFT > hold->validated ? OWNED_CHANGED : OWNED_UNCHANGED;
        }
        since = since != 0 ? since : cpu_ticks();
        if (cpu_ticks() - since > patience(hold, record) || cursor.interrupted)
            return OWNED_BY_OTHER;
    }
}

enum ownership orec_own(struct orec_hold *hold, uint64_t address, uint64_t size) {
    enum ownership worst = OWNED_UNCHANGED;
    LINE_EACH(line, address, size) {
        const enum ownership ownership = acquire(hold, index_of(line), 0);
        worst = ownership > worst ? ownership : worst;
    }
    return worst;
}

bool orec_mark_writes(struct orec_hold *hold, const struct buffer *buffer) {
    BUFFER_EACH(write, buffer) {
        const uint32_t index = index_of(write_address(write) >> OREC_SHIFT);
        __asm__ volatile("prefetchw %0" ::"m"(hold->table->records[index]));
    }
    BUFFER_EACH(write, buffer) {
        LINE_EACH(line, write_address(write), write_size(write)) {
            if (acquire(hold, index_of(line), COMMITTING) == OWNED_BY_OTHER)
                return false;
        }
    }
    return true;
}

bool orec_take_ticket(struct orec_hold *hold) {
    hold->ticket = atomic_fetch_add(&hold->table->next, 1);
    hold->has_ticket = true;
    return load_acquire(&hold->table->stable) == hold->ticket;
}

/* Those far down the queue stay off the line, or each turn would wait for all their reads. They nap
 * only if the queue stands still. */
void orec_await_turn(const struct orec_hold *hold) {
    for (uint64_t since = 0, last = 0, ahead;
         (ahead = hold->ticket - load_acquire(&hold->table->stable)) != 0; last = ahead) {
        const uint64_t now = cpu_ticks();
        since = ahead == last ? since : now;
        if (now - since > TURN_SPIN)
            sys_nap(TURN_NAP);
        const uint64_t pause = (ahead - min_u64(ahead, NEAR_TURNS)) * SHORTEST_TURN;
        do
            cpu_relax();
        while (pause != 0 && cpu_ticks() - now < pause);
    }
}

enum orec_news orec_news_of(const struct orec_hold *hold, uint64_t address, uint64_t size) {
    enum orec_news news = NEWS_NONE;
    LINE_EACH(line, address, size) {
        const uint64_t record = load_acquire(&hold->table->records[index_of(line)]);
        if ((record & COMMITTING) != 0 && (record & RANK_BITS) != hold->rank)
            return NEWS_COMMITTING;
        if (record >> VERSION_SHIFT > hold->start)
            news = NEWS_WRITTEN;
    }
    return news;
}

enum orec_news orec_news_of_log(const struct orec_hold *hold, const uint64_t *begin,
                                const uint64_t *end) {
    enum orec_news worst = NEWS_NONE;
    LOG_EACH(entry, begin, end) {
        const enum orec_news news = orec_news_of(hold, entry_address(entry), entry_size(entry));
        if (news == NEWS_COMMITTING)
            return news;
        worst = news > worst ? news : worst;
    }
    return worst;
}

void orec_end(struct orec_hold *hold, bool wrote) {
    struct orec_table *table = hold->table;
    if (hold->has_ticket) {
        orec_await_turn(hold);
        store_release(&table->stable, hold->ticket + 1);
    }
    for (uint32_t i = 0; i < hold->count; i++) {
        _Atomic uint64_t *place = &table->records[hold->owned[i]];
        const uint64_t version =
            wrote && hold->has_ticket ? hold->ticket + 1 : load_relaxed(place) >> VERSION_SHIFT;
        store_release(place, version << VERSION_SHIFT);
    }
    hold->has_ticket = false;
    hold->count = 0;
    hold->table = NULL;
}
