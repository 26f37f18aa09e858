/* A std::map of strings, from which every look-up copies one out: the value, or a default if the
 * key is absent. Both are too long for the small-string buffer, so the copy allocates. */
#include <cstring>
#include <map>
#include <string>

#include "container.h"
#include "lock.h"

alignas(CACHE_LINE) static std::map<uint64_t, std::string> entries;
alignas(CACHE_LINE) static std::string default_value;

/* A value is its record three times over, which makes a torn copy visible. */
constexpr size_t COPIES = 3;

static std::string encode(record value) {
    std::string text(COPIES * sizeof value, '\0');
    for (size_t i = 0; i < COPIES; i++)
        std::memcpy(&text[i * sizeof value], &value, sizeof value);
    return text;
}

static record decode(const std::string &text) {
    record copies[COPIES];
    CHECK(text.size() == sizeof copies);
    std::memcpy(copies, text.data(), sizeof copies);
    for (const record &copy : copies)
        CHECK(copy.version == copies[0].version && copy.seal == copies[0].seal);
    return copies[0];
}

static void create(uint64_t /*range*/) {
    default_value = encode({0, 0});
}

static record lookup(uint64_t key) {
    READ_LOCK();
    auto entry = entries.find(key);
    const std::string copy = entry == entries.end() ? default_value : entry->second;
    UNLOCK();
    return decode(copy);
}

static bool overwrite(uint64_t key) {
    WRITE_LOCK();
    auto entry = entries.find(key);
    bool found = entry != entries.end();
    if (found)
        entry->second = encode(make_record(key, decode(entry->second).version + 1));
    UNLOCK();
    return found;
}

static bool insert(uint64_t key) {
    std::string value = encode(make_record(key, 1));
    WRITE_LOCK();
    bool added = entries.try_emplace(key, std::move(value)).second;
    UNLOCK();
    return added;
}

static uint64_t erase(uint64_t key) {
    uint64_t version = 0;
    WRITE_LOCK();
    auto entry = entries.find(key);
    if (entry != entries.end()) {
        version = decode(entry->second).version;
        entries.erase(entry);
    }
    UNLOCK();
    return version;
}

static uint64_t audit() {
    auto count = static_cast<uint64_t>(std::distance(entries.begin(), entries.end()));
    CHECK(count == entries.size());
    return count;
}

const container strings_container = {
    .name = "strings",
    .default_keys = DEFAULT_KEYS,
    .create = create,
    .lookup = lookup,
    .overwrite = overwrite,
    .insert = insert,
    .erase = erase,
    .audit = audit,
};
