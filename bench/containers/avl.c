/* An AVL tree. An update keeps its path on the stack and rebalances until a height stays put. */
#include <stdlib.h>

#include "sections.h"

enum { MAX_HEIGHT = 48 };

struct node {
    uint64_t key;
    struct node *child[2];
    int height;
    struct record record;
};

/* The links that lead from the root to a node's parent. */
struct path {
    struct node **links[MAX_HEIGHT];
    int length;
};

static _Alignas(CACHE_LINE) struct node *root;

static int height(const struct node *node) {
    return node ? node->height : 0;
}

static int true_height(const struct node *node) {
    int left = height(node->child[0]);
    int right = height(node->child[1]);
    return 1 + (left > right ? left : right);
}

/* Lifts the child on `side` into its parent's place. */
static void rotate(struct node **link, int side) {
    struct node *parent = *link;
    struct node *child = parent->child[side];
    parent->child[side] = child->child[!side];
    child->child[!side] = parent;
    parent->height = true_height(parent);
    child->height = true_height(child);
    *link = child;
}

static void rebalance(struct path *path) {
    while (path->length > 0) {
        struct node **link = path->links[--path->length];
        struct node *node = *link;
        int before = node->height;
        int lean = height(node->child[1]) - height(node->child[0]);
        if (abs(lean) > 1) {
            int side = lean > 0;
            struct node *child = node->child[side];
            CHECK(child);
            if (height(child->child[!side]) > height(child->child[side]))
                rotate(&node->child[side], !side);
            rotate(link, side);
        } else {
            node->height = true_height(node);
        }
        if ((*link)->height == before)
            return;
    }
}

static struct node **step(struct path *path, struct node **link, int side) {
    CHECK(path->length < MAX_HEIGHT);
    path->links[path->length++] = link;
    return &(*link)->child[side];
}

static struct node **descend(struct path *path, uint64_t key) {
    struct node **link = &root;
    path->length = 0;
    while (*link && (*link)->key != key)
        link = step(path, link, key > (*link)->key);
    return link;
}

static struct record *find(uint64_t key) {
    struct node *node = root;
    while (node && node->key != key)
        node = node->child[key > node->key];
    return node ? &node->record : NULL;
}

static bool add(uint64_t key) {
    struct path path;
    struct node **link = descend(&path, key);
    if (*link)
        return false;
    struct node *node = allocate(sizeof *node);
    *node = (struct node){.key = key, .height = 1, .record = make_record(key, 1)};
    *link = node;
    rebalance(&path);
    return true;
}

static uint64_t take(uint64_t key) {
    struct path path;
    struct node **link = descend(&path, key);
    struct node *node = *link;
    if (!node)
        return 0;
    uint64_t version = node->record.version;
    if (node->child[0] && node->child[1]) {
        link = step(&path, link, 1);
        while ((*link)->child[0])
            link = step(&path, link, 0);
        node->key = (*link)->key;
        node->record = (*link)->record;
        node = *link;
    }
    *link = node->child[!node->child[0]];
    free(node);
    rebalance(&path);
    return version;
}

static uint64_t audit_subtree(const struct node *node, uint64_t least, uint64_t limit) {
    if (!node)
        return 0;
    CHECK(node->key >= least && node->key < limit);
    CHECK(node->height == true_height(node));
    CHECK(abs(height(node->child[0]) - height(node->child[1])) <= 1);
    return 1 + audit_subtree(node->child[0], least, node->key) +
           audit_subtree(node->child[1], node->key + 1, limit);
}

static uint64_t audit(void) {
    return audit_subtree(root, 0, UINT64_MAX);
}

const struct container avl_container = {
    .name = "avl",
    .default_keys = DEFAULT_KEYS,
    LOCKED_OPERATIONS,
    .audit = audit,
};
