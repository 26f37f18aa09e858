/* std::map with integer keys. Rebalancing happens in libstdc++, behind the PLT. */
#include <map>

#include "sections.h"

alignas(CACHE_LINE) static std::map<uint64_t, record> entries;

static record *find(uint64_t key) {
    auto entry = entries.find(key);
    return entry == entries.end() ? nullptr : &entry->second;
}

static bool add(uint64_t key) {
    return entries.try_emplace(key, make_record(key, 1)).second;
}

static uint64_t take(uint64_t key) {
    auto entry = entries.find(key);
    if (entry == entries.end())
        return 0;
    uint64_t version = entry->second.version;
    entries.erase(entry);
    return version;
}

static uint64_t audit() {
    uint64_t count = 0;
    uint64_t least = 0;
    for (const auto &entry : entries) {
        CHECK(entry.first >= least);
        least = entry.first + 1;
        count++;
    }
    CHECK(count == entries.size());
    return count;
}

const container map_container = {
    .name = "map",
    .default_keys = DEFAULT_KEYS,
    LOCKED_OPERATIONS,
    .audit = audit,
};
