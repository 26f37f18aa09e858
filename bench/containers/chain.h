/* A sorted, singly linked list: the whole of list.c, and one bucket of hash.c. */
#pragma once

#include <stdlib.h>

#include "container.h"

struct link {
    uint64_t key;
    struct link *next;
    struct record record;
};

static inline struct link **chain_seek(struct link **chain, uint64_t key) {
    while (*chain && (*chain)->key < key)
        chain = &(*chain)->next;
    return chain;
}

static inline struct record *chain_find(struct link **chain, uint64_t key) {
    struct link *link = *chain_seek(chain, key);
    return link && link->key == key ? &link->record : NULL;
}

static inline bool chain_add(struct link **chain, uint64_t key) {
    struct link **place = chain_seek(chain, key);
    if (*place && (*place)->key == key)
        return false;
    struct link *link = allocate(sizeof *link);
    *link = (struct link){key, *place, make_record(key, 1)};
    *place = link;
    return true;
}

static inline uint64_t chain_take(struct link **chain, uint64_t key) {
    struct link **place = chain_seek(chain, key);
    struct link *link = *place;
    if (!link || link->key != key)
        return 0;
    uint64_t version = link->record.version;
    *place = link->next;
    free(link);
    return version;
}

static inline uint64_t chain_audit(const struct link *link) {
    uint64_t count = 0;
    for (; link; link = link->next, count++)
        CHECK(!link->next || link->next->key > link->key);
    return count;
}
