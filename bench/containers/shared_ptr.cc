/* A std::map of shared_ptr. A look-up copies one out, and reads the record after the unlock. An
 * overwrite swaps in a new record, so a count that is too low shows as a broken seal, and one that
 * is too high shows in the audit. */
#include <atomic>
#include <map>
#include <memory>

#include "container.h"
#include "lock.h"

alignas(CACHE_LINE) static std::atomic<uint64_t> live;

struct object {
    record value;

    object(uint64_t key, uint64_t version) : value(make_record(key, version)) {
        live.fetch_add(1, std::memory_order_relaxed);
    }
    ~object() {
        *static_cast<volatile uint64_t *>(&value.seal) = 0;
        live.fetch_sub(1, std::memory_order_relaxed);
    }
};

using pointer = std::shared_ptr<const object>;

alignas(CACHE_LINE) static std::map<uint64_t, pointer> entries;

static record lookup(uint64_t key) {
    READ_LOCK();
    auto entry = entries.find(key);
    const pointer copy = entry == entries.end() ? nullptr : entry->second;
    UNLOCK();
    return copy ? copy->value : record{0, 0};
}

static bool overwrite(uint64_t key) {
    WRITE_LOCK();
    auto entry = entries.find(key);
    const bool found = entry != entries.end();
    if (found)
        entry->second = std::make_shared<object>(key, entry->second->value.version + 1);
    UNLOCK();
    return found;
}

static bool insert(uint64_t key) {
    pointer fresh = std::make_shared<object>(key, 1);
    WRITE_LOCK();
    const bool added = entries.try_emplace(key, std::move(fresh)).second;
    UNLOCK();
    return added;
}

static uint64_t erase(uint64_t key) {
    WRITE_LOCK();
    const auto node = entries.extract(key);
    UNLOCK();
    return node ? node.mapped()->value.version : 0;
}

static uint64_t audit() {
    for (const auto &entry : entries)
        CHECK(entry.second.use_count() == 1);
    CHECK(live == entries.size());
    return entries.size();
}

const container shared_ptr_container = {
    .name = "shared_ptr",
    .default_keys = DEFAULT_KEYS,
    .lookup = lookup,
    .overwrite = overwrite,
    .insert = insert,
    .erase = erase,
    .audit = audit,
};
