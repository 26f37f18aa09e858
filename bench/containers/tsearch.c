/* glibc's tsearch tree, which calls back through a function pointer at every node. */
#include <search.h>
#include <stdlib.h>

#include "sections.h"

struct item {
    uint64_t key; /* First, so that a bare key can stand for an item in compare(). */
    struct record record;
};

struct walk {
    uint64_t count, least;
};

static _Alignas(CACHE_LINE) void *root;

static int compare(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static struct item *find_item(uint64_t key) {
    struct item **node = tfind(&key, &root, compare);
    return node ? *node : NULL;
}

static struct record *find(uint64_t key) {
    struct item *item = find_item(key);
    return item ? &item->record : NULL;
}

static bool add(uint64_t key) {
    if (find_item(key))
        return false;
    struct item *item = allocate(sizeof *item);
    *item = (struct item){key, make_record(key, 1)};
    struct item **node = tsearch(item, &root, compare);
    CHECK(node && *node == item);
    return true;
}

static uint64_t take(uint64_t key) {
    struct item *item = find_item(key);
    if (!item)
        return 0;
    uint64_t version = item->record.version;
    tdelete(&key, &root, compare);
    free(item);
    return version;
}

static void visit(const void *node, VISIT when, void *argument) {
    if (when != postorder && when != leaf)
        return;
    const struct item *item = *(const struct item *const *)node;
    struct walk *walk = argument;
    CHECK(item->key >= walk->least);
    walk->least = item->key + 1;
    walk->count++;
}

static uint64_t audit(void) {
    struct walk walk = {0};
    twalk_r(root, visit, &walk);
    return walk.count;
}

const struct container tsearch_container = {
    .name = "tsearch",
    .default_keys = DEFAULT_KEYS,
    LOCKED_OPERATIONS,
    .audit = audit,
};
