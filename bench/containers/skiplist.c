/* A skip list. A node's level comes from a hash of its key, so there is no generator to share. */
#include <stdlib.h>

#include "sections.h"

enum { LEVELS = 20 };

struct node {
    struct record record;
    uint64_t key;
    struct node *next[];
};

static _Alignas(CACHE_LINE) struct node *head[LEVELS];

static int levels_of(uint64_t key) {
    return 1 + __builtin_ctzll(mix(~key) | 1U << (LEVELS - 1));
}

/* Finds, on each level, the link to the first node that is not below `key`. */
static struct node *descend(uint64_t key, struct node **links[LEVELS]) {
    struct node **next = head;
    for (int level = LEVELS - 1; level >= 0; level--) {
        while (next[level] && next[level]->key < key)
            next = next[level]->next;
        if (links)
            links[level] = &next[level];
    }
    return next[0] && next[0]->key == key ? next[0] : NULL;
}

static struct record *find(uint64_t key) {
    struct node *node = descend(key, NULL);
    return node ? &node->record : NULL;
}

static bool add(uint64_t key) {
    struct node **links[LEVELS];
    if (descend(key, links))
        return false;
    int levels = levels_of(key);
    struct node *node = allocate(sizeof *node + (size_t)levels * sizeof(struct node *));
    node->key = key;
    node->record = make_record(key, 1);
    for (int level = 0; level < levels; level++) {
        node->next[level] = *links[level];
        *links[level] = node;
    }
    return true;
}

static uint64_t take(uint64_t key) {
    struct node **links[LEVELS];
    struct node *node = descend(key, links);
    if (!node)
        return 0;
    uint64_t version = node->record.version;
    int levels = levels_of(key);
    for (int level = 0; level < levels; level++)
        *links[level] = node->next[level];
    free(node);
    return version;
}

/* Walks the bottom level. Each higher one must hold exactly the nodes that are tall enough. */
static uint64_t audit(void) {
    const struct node *expected[LEVELS];
    for (int level = 0; level < LEVELS; level++)
        expected[level] = head[level];
    uint64_t count = 0;
    for (const struct node *node = head[0]; node; node = node->next[0]) {
        CHECK(!node->next[0] || node->next[0]->key > node->key);
        for (int level = 0; level < levels_of(node->key); level++) {
            CHECK(expected[level] == node);
            expected[level] = node->next[level];
        }
        count++;
    }
    for (int level = 0; level < LEVELS; level++)
        CHECK(!expected[level]);
    return count;
}

const struct container skiplist_container = {
    .name = "skiplist",
    .default_keys = DEFAULT_KEYS,
    LOCKED_OPERATIONS,
    .audit = audit,
};
