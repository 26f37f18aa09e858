/* A sorted list. With 256 keys an operation visits 128 nodes on average. */
#include "chain.h"
#include "sections.h"

static _Alignas(CACHE_LINE) struct link *head;

static struct record *find(uint64_t key) {
    return chain_find(&head, key);
}

static bool add(uint64_t key) {
    return chain_add(&head, key);
}

static uint64_t take(uint64_t key) {
    return chain_take(&head, key);
}

static uint64_t audit(void) {
    return chain_audit(head);
}

const struct container list_container = {
    .name = "list",
    .default_keys = 256,
    LOCKED_OPERATIONS,
    .audit = audit,
};
