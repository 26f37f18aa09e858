/* A red-black tree with parent pointers. A missing child is NULL and counts as black, so there is
 * no sentinel for every erase to write to. */
#include <stdlib.h>

#include "sections.h"

struct node {
    uint64_t key;
    struct node *child[2], *parent;
    bool red;
    struct record record;
};

static _Alignas(CACHE_LINE) struct node *root;

static bool is_red(const struct node *node) {
    return node && node->red;
}

static int side_of(const struct node *node) {
    return node->parent->child[1] == node;
}

static void replace(struct node *old, struct node *node) {
    *(old->parent ? &old->parent->child[side_of(old)] : &root) = node;
    if (node)
        node->parent = old->parent;
}

/* Lifts the child on `side` into its parent's place. */
static void rotate(struct node *parent, int side) {
    struct node *child = parent->child[side];
    struct node *inner = child->child[!side];
    replace(parent, child);
    parent->child[side] = inner;
    if (inner)
        inner->parent = parent;
    child->child[!side] = parent;
    parent->parent = child;
}

/* Repairs a red `node` under a red parent. */
static void repair_red(struct node *node) {
    while (is_red(node->parent)) {
        struct node *parent = node->parent;
        struct node *grandparent = parent->parent;
        int side = side_of(parent);
        struct node *uncle = grandparent->child[!side];
        grandparent->red = true;
        if (is_red(uncle)) {
            parent->red = uncle->red = false;
            node = grandparent;
            continue;
        }
        if (side_of(node) != side) {
            rotate(parent, !side);
            parent = node;
        }
        parent->red = false;
        rotate(grandparent, side);
        return;
    }
    if (!node->parent)
        node->red = false;
}

/* Adds a black node to the paths through `node`, which is about to lose one. */
static void repair_black(struct node *node) {
    while (node->parent && !node->red) {
        struct node *parent = node->parent;
        int far = !side_of(node);
        if (parent->child[far]->red) {
            parent->child[far]->red = false;
            parent->red = true;
            rotate(parent, far);
        }
        struct node *sibling = parent->child[far];
        if (!is_red(sibling->child[0]) && !is_red(sibling->child[1])) {
            sibling->red = true;
            node = parent;
            continue;
        }
        if (!is_red(sibling->child[far])) {
            rotate(sibling, !far);
            sibling = parent->child[far];
        }
        sibling->red = parent->red;
        parent->red = sibling->child[far]->red = false;
        rotate(parent, far);
        return;
    }
    node->red = false;
}

static struct node *find_node(uint64_t key) {
    struct node *node = root;
    while (node && node->key != key)
        node = node->child[key > node->key];
    return node;
}

static struct record *find(uint64_t key) {
    struct node *node = find_node(key);
    return node ? &node->record : NULL;
}

static bool add(uint64_t key) {
    struct node *parent = NULL;
    struct node **link = &root;
    while (*link) {
        parent = *link;
        if (parent->key == key)
            return false;
        link = &parent->child[key > parent->key];
    }
    struct node *node = allocate(sizeof *node);
    *node = (struct node){.key = key, .parent = parent, .red = true, .record = make_record(key, 1)};
    *link = node;
    repair_red(node);
    return true;
}

static uint64_t take(uint64_t key) {
    struct node *node = find_node(key);
    if (!node)
        return 0;
    uint64_t version = node->record.version;
    if (node->child[0] && node->child[1]) {
        struct node *next = node->child[1];
        while (next->child[0])
            next = next->child[0];
        node->key = next->key;
        node->record = next->record;
        node = next;
    }
    struct node *child = node->child[!node->child[0]];
    if (child)
        child->red = false;
    else
        repair_black(node);
    replace(node, child);
    free(node);
    return version;
}

/* Returns the subtree's black height. */
static int audit_subtree(const struct node *node, uint64_t least, uint64_t limit, uint64_t *count) {
    if (!node)
        return 0;
    CHECK(node->key >= least && node->key < limit);
    for (int side = 0; side < 2; side++) {
        const struct node *child = node->child[side];
        CHECK(!child || (child->parent == node && !(child->red && node->red)));
    }
    int left = audit_subtree(node->child[0], least, node->key, count);
    int right = audit_subtree(node->child[1], node->key + 1, limit, count);
    CHECK(left == right);
    ++*count;
    return left + !node->red;
}

static uint64_t audit(void) {
    uint64_t count = 0;
    CHECK(!is_red(root));
    audit_subtree(root, 0, UINT64_MAX, &count);
    return count;
}

const struct container rbtree_container = {
    .name = "rbtree",
    .default_keys = DEFAULT_KEYS,
    LOCKED_OPERATIONS,
    .audit = audit,
};
