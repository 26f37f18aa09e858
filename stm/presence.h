/* Being inside a lock without holding it.
 *
 * A thread announces the lock in a word of its own slot, then checks that the real lock is free.
 * Whoever takes the real lock then drains it: waits until no slot names it. Why that excludes:
 *
 *   1. Announcing is an exchange, and so is taking the real lock. Each is a full fence.
 *   2. After its fence each side reads what the other wrote, so at least one sees the other.
 *   3. If the announcer sees the lock held, it withdraws before running any of the section.
 *   4. If the holder sees the announcement, it touches nothing until that is withdrawn. The
 *      withdrawal is a store that follows all the section's accesses, and x86 keeps that order.
 *   5. A translated section never waits for a lock while announced, so draining adds no deadlock.
 *
 * A word is   | serial or depth: 16 bits | the lock's address: 48 bits |   or 0 when unused.
 * The first SHM_SECTION_WORDS are the locks of a translated section. The serial is 0 if it runs in
 * place, and changes with each logged section. The rest are read locks held by native code. Their
 * depth is 0 until the reader has seen that it may stay. */
#pragma once

#include "base/syscall.h"
#include "shm/segment.h"

enum { PRESENCE_SHIFT = 48 };

#define PRESENCE_ONE (UINT64_C(1) << PRESENCE_SHIFT)

/* A set of words in each slot. */
enum presence_words {
    WORDS_SECTIONS = (1 << SHM_SECTION_WORDS) - 1,
    WORDS_ALL = (1 << SHM_WORDS) - 1,
    WORDS_READERS = WORDS_ALL & ~WORDS_SECTIONS,
};

/* Whom to look for. */
struct presence_query {
    struct shm_segment *segment;
    uint64_t lock;    /* 0 matches any lock */
    uint64_t members; /* as in struct shm_lock */
    enum presence_words words;
    const struct shm_slot *self; /* whose section words to pass over, or null */
};

static inline uint64_t presence_lock(uint64_t word) {
    return word & (PRESENCE_ONE - 1);
}

/* A full fence. Its partner is the atomic instruction that takes the real lock. */
static inline void presence_announce(struct shm_slot *slot, uint32_t index, uint64_t word) {
    atomic_exchange_explicit(&slot->words[index], word, memory_order_seq_cst);
}

void presence_wake(struct shm_slot *slot);

/* Withdraws, and leaves a word in its place that names no lock. */
static inline void presence_rename(struct shm_slot *slot, uint32_t index, uint64_t word) {
    store_release(&slot->words[index], word);
    if (unlikely(load_relaxed(&slot->sleepers) != 0))
        presence_wake(slot);
}

static inline void presence_withdraw(struct shm_slot *slot, uint32_t index) {
    presence_rename(slot, index, 0);
}

/* Whether any word matches now. */
bool presence_any(const struct presence_query *query);

/* Whether a native reader that matches is inside, and not about to withdraw. */
bool presence_any_reader_inside(const struct presence_query *query);

/* Waits until each matching word has been seen empty, for about `patience` ticks at most. Returns
 * whether they all were. It sleeps only if the patience is long. */
bool presence_drain(const struct presence_query *query, uint64_t patience);

/* Waits for the logged sections that are running now, and not for later ones. Their fuel bounds the
 * wait. */
void presence_outlast(const struct presence_query *query);

/* The same, but returns false once it has waited that many ticks for one of them. */
bool presence_outlast_within(const struct presence_query *query, uint64_t patience);

/* Takes one hold from any native reader of the lock. Returns false if there is none. */
bool presence_release_reader(const struct presence_query *query);
