/* An intrusive search tree. Priorities are hashes of the keys, which keeps it balanced on average
 * and makes most updates touch only nodes near the leaves. */
#pragma once

#include "common.h"

struct node {
    uint64_t key;
    struct node *left, *right;
};

static inline struct node **treap_seek(struct node **link, uint64_t key) {
    while (*link && (*link)->key != key)
        link = key < (*link)->key ? &(*link)->left : &(*link)->right;
    return link;
}

/* The key must be new. */
static inline void treap_add(struct node **link, struct node *node) {
    const uint64_t key = node->key;
    while (*link && mix((*link)->key) > mix(key))
        link = key < (*link)->key ? &(*link)->left : &(*link)->right;
    struct node *rest = *link;
    struct node **lower = &node->left;
    struct node **higher = &node->right;
    *link = node;
    while (rest) {
        if (rest->key < key) {
            *lower = rest;
            lower = &rest->right;
            rest = *lower;
        } else {
            *higher = rest;
            higher = &rest->left;
            rest = *higher;
        }
    }
    *lower = *higher = NULL;
}

static inline void treap_unlink(struct node **link, const struct node *node) {
    struct node *lower = node->left;
    struct node *higher = node->right;
    while (lower && higher) {
        if (mix(lower->key) > mix(higher->key)) {
            *link = lower;
            link = &lower->right;
            lower = *link;
        } else {
            *link = higher;
            link = &higher->left;
            higher = *link;
        }
    }
    *link = lower ? lower : higher;
}

/* Checks that the keys are in order and in [least, limit), and adds up what `visit` returns. */
static inline uint64_t treap_audit(struct node *node, uint64_t least, uint64_t limit,
                                   uint64_t (*visit)(struct node *)) {
    if (!node)
        return 0;
    CHECK(node->key >= least && node->key < limit);
    return visit(node) + treap_audit(node->left, least, node->key, visit) +
           treap_audit(node->right, node->key + 1, limit, visit);
}
