/* The four critical sections of a container that stores records in place. The including file
 * defines the three sequential operations, which the compiler is free to inline. */
#pragma once

#include "container.h"
#include "lock.h"

static struct record *find(uint64_t key);
static bool add(uint64_t key);
static uint64_t take(uint64_t key);

static struct record locked_lookup(uint64_t key) {
    struct record copy = {0, 0};
    READ_LOCK();
    const struct record *record = find(key);
    if (record)
        copy = *record;
    UNLOCK();
    return copy;
}

static bool locked_overwrite(uint64_t key) {
    bool found = false;
    WRITE_LOCK();
    struct record *record = find(key);
    if (record) {
        *record = make_record(key, record->version + 1);
        found = true;
    }
    UNLOCK();
    return found;
}

static bool locked_insert(uint64_t key) {
    WRITE_LOCK();
    bool added = add(key);
    UNLOCK();
    return added;
}

static uint64_t locked_erase(uint64_t key) {
    WRITE_LOCK();
    uint64_t version = take(key);
    UNLOCK();
    return version;
}

#define LOCKED_OPERATIONS                                                            \
    .lookup = locked_lookup, .overwrite = locked_overwrite, .insert = locked_insert, \
    .erase = locked_erase
