/* A std::map whose look-ups count the hit in the entry, with a plain increment. So they need the
 * write lock too. Each thread also counts its own hits, and the two totals must agree. */
#include <atomic>
#include <map>

#include "container.h"
#include "lock.h"

struct counted {
    record value;
    uint64_t hits;
};

alignas(CACHE_LINE) static std::map<uint64_t, counted> entries;

/* The hits that the entries must hold, as the threads that have ended saw it. */
static std::atomic<uint64_t> expected_hits;

static thread_local struct tally {
    uint64_t hits;

    ~tally() {
        expected_hits += hits;
    }
} mine;

static record lookup(uint64_t key) {
    record copy = {0, 0};
    WRITE_LOCK();
    auto entry = entries.find(key);
    if (entry != entries.end()) {
        entry->second.hits++;
        copy = entry->second.value;
    }
    UNLOCK();
    mine.hits += copy.version != 0;
    return copy;
}

static bool overwrite(uint64_t key) {
    WRITE_LOCK();
    auto entry = entries.find(key);
    const bool found = entry != entries.end();
    if (found)
        entry->second.value = make_record(key, entry->second.value.version + 1);
    UNLOCK();
    return found;
}

static bool insert(uint64_t key) {
    WRITE_LOCK();
    const bool added = entries.try_emplace(key, counted{make_record(key, 1), 0}).second;
    UNLOCK();
    return added;
}

static uint64_t erase(uint64_t key) {
    WRITE_LOCK();
    const auto node = entries.extract(key);
    UNLOCK();
    mine.hits -= node ? node.mapped().hits : 0;
    return node ? node.mapped().value.version : 0;
}

static uint64_t audit() {
    uint64_t hits = 0;
    for (const auto &entry : entries)
        hits += entry.second.hits;
    CHECK(hits == expected_hits);
    return entries.size();
}

const container hits_container = {
    .name = "hits",
    .default_keys = DEFAULT_KEYS,
    .lookup = lookup,
    .overwrite = overwrite,
    .insert = insert,
    .erase = erase,
    .audit = audit,
};
