/* std::unordered_map with string keys. A look-up hashes in libstdc++ and calls memcmp. */
#include <string>
#include <unordered_map>
#include <vector>

#include "sections.h"

alignas(CACHE_LINE) static std::unordered_map<std::string, record> entries;
alignas(CACHE_LINE) static std::vector<std::string> names;

static void create(uint64_t range) {
    names.reserve(range);
    for (uint64_t key = 0; key < range; key++)
        names.push_back("customer/account/" + std::to_string(key));
}

static record *find(uint64_t key) {
    auto entry = entries.find(names[key]);
    return entry == entries.end() ? nullptr : &entry->second;
}

static bool add(uint64_t key) {
    return entries.try_emplace(names[key], make_record(key, 1)).second;
}

static uint64_t take(uint64_t key) {
    auto entry = entries.find(names[key]);
    if (entry == entries.end())
        return 0;
    uint64_t version = entry->second.version;
    entries.erase(entry);
    return version;
}

static uint64_t audit() {
    auto count = static_cast<uint64_t>(std::distance(entries.begin(), entries.end()));
    CHECK(count == entries.size());
    return count;
}

const container unordered_map_container = {
    .name = "unordered_map",
    .default_keys = DEFAULT_KEYS,
    .create = create,
    LOCKED_OPERATIONS,
    .audit = audit,
};
