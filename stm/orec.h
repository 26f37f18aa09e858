/* Ownership records and ordered commit, for the striped and orec engines. Each lock has its own.
 *
 *   record   | version: 48 bits | owner's rank: 15 bits | committing |
 *
 *   1. A committer marks the records of all that it writes, and only then takes a ticket.
 *   2. Tickets make their stores one at a time, in order. So no store of an earlier section can
 *      arrive after a later one has ended, and a later one writes nothing before this one has.
 *   3. So if a record is not marked by another when a ticket's holder looks, what lies under it is
 *      as it will be in that ticket's turn. If it is marked, the holder waits and checks by value.
 *   4. A record's version is 1 + the last ticket that wrote under it. If that had finished when a
 *      section started, the section's reads under the record still hold.
 *   5. An eager section owns a record from its first store. That stops other writers early. It does
 *      not stop readers, as the store is only buffered.
 *   6. Of two sections that want each other's records, the one of lower rank gives up. Rank rises
 *      with each failed attempt.
 *
 * Only `--safety fast` relies on 3 and 4. Otherwise all reads are checked by value, in turn. */
#pragma once

#include "stm/buffer.h"

/* Nanoseconds: the longest wait for a record, and the least time that a ticket's turn takes. */
enum { OREC_LONG_WAIT = 200000, OREC_SHORTEST_TURN = 62 };

enum { ORECS = 1 << 12, OREC_SHIFT = 6 };

struct orec_table {
    alignas(SHM_LINE) _Atomic uint64_t next; /* ticket */
    _Atomic uint64_t stable;                 /* all tickets below this have finished */
    alignas(SHM_LINE) _Atomic uint64_t records[ORECS];
};

/* One section's dealings with a table. */
struct orec_hold {
    struct orec_table *table; /* null if it has none */
    uint64_t rank;
    uint64_t start;     /* `stable` when the section began, */
    uint64_t validated; /* and when it was last found valid */
    uint64_t ticket;
    bool has_ticket;
    uint32_t count;
    uint16_t owned[ORECS];
};

void orec_begin(struct orec_hold *hold, struct orec_table *table, uint32_t slot, uint32_t failures);

enum ownership { OWNED_UNCHANGED, OWNED_CHANGED, OWNED_BY_OTHER };

/* For an eager section. Says whether a record has changed since the section was last valid. */
enum ownership orec_own(struct orec_hold *hold, uint64_t address, uint64_t size);

/* Returns false if it has to give way. */
bool orec_mark_writes(struct orec_hold *hold, const struct buffer *buffer);

/* Returns whether it is that ticket's turn already. */
bool orec_take_ticket(struct orec_hold *hold);
void orec_await_turn(const struct orec_hold *hold);

/* The worst that the records say of some reads. */
enum orec_news { NEWS_NONE, NEWS_WRITTEN, NEWS_COMMITTING };

enum orec_news orec_news_of(const struct orec_hold *hold, uint64_t address, uint64_t size);
enum orec_news orec_news_of_log(const struct orec_hold *hold, const uint64_t *begin,
                                const uint64_t *end);

/* Passes the turn on and releases the records. */
void orec_end(struct orec_hold *hold, bool wrote);
