#include "pic/cache/cache.h"

#include "base/arena.h"
#include "pic/cache/trampolines.h"

enum { INDEX_BUCKETS = 1 << 11, TRIM_BYTES = 1 << 16 };

struct stubs stubs;
const _Atomic uint64_t (*pic_tables)[PIC_BUCKETS];

static struct {
    uint8_t *runnable;
    uint8_t *writable;
    uint32_t used;
    uint32_t trimmed;
    uint32_t block_count;
    uint32_t exit_count;
    uint16_t buckets[INDEX_BUCKETS];
    struct block_entry blocks[CACHE_BLOCKS];
    struct exit *exits; /* mapped apart, as a library of 2 MiB or more is slower to load */
} cache;

bool cache_map(void) {
    struct code_memory memory;
    cache.exits = sys_arena(CACHE_EXITS * sizeof *cache.exits);
    if (cache.exits == NULL || !sys_map_code(&memory, CACHE_BYTES))
        return false;
    cache.writable = memory.writable;
    cache.runnable = memory.runnable;
    pic_tables = (const _Atomic uint64_t(*)[PIC_BUCKETS])memory.runnable;
    return true;
}

bool cache_holds(uint64_t address) {
    return address - (uint64_t)cache.runnable < CACHE_BYTES;
}

uint64_t cache_address(uint32_t offset) {
    return (uint64_t)&cache.runnable[offset];
}

static _Atomic uint64_t *table_entry(uint32_t variant, uint64_t pc) {
    return (_Atomic uint64_t *)cache.writable + (size_t)variant * PIC_BUCKETS +
           (pc & PIC_BUCKET_MASK) / 8;
}

static bool install(struct emitter *out) {
    const uint32_t end = emit_lay_out(out, cache.used);
    if (end > CACHE_BYTES)
        return false;
    emit_install(out, cache.writable);
    cache.used = end;
    /* A page that is mapped in both views counts twice as resident, so drop the writable view's
     * pages. The memory is shared, so its contents stay. */
    if (cache.used - cache.trimmed > TRIM_BYTES) {
        sys_advise(cache.writable, CACHE_BYTES, MADV_DONTNEED);
        cache.trimmed = cache.used;
    }
    return true;
}

static void install_stubs(struct emitter *out) {
    label stop[REASON_COUNT];
    label miss[VARIANT_COUNT];
    emit_reset(out);
    const label abort = label_here(out);
    emit_group(out, GROUP_JUMP, WIDTH_32, emit_literal(out, (uint64_t)trampoline_abort), 0);
    for (uint32_t reason = 0; reason < REASON_COUNT; reason++) {
        stop[reason] = label_here(out);
        emit_constant(out, RDI, reason);
        emit_constant(out, RDX, CAUSE_NONE);
        emit_jump(out, ALWAYS, abort);
    }
    for (uint32_t variant = 0; variant < VARIANT_COUNT; variant++) {
        miss[variant] = label_here(out);
        emit_constant(out, RDI, REASON_NEW_PATH);
        emit_move(out, RSI, R11);
        emit_constant(out, RDX, CAUSE_LOOKUP + variant);
        emit_jump(out, ALWAYS, abort);
    }
    install(out);

    stubs.abort = label_offset(out, abort);
    for (uint32_t reason = 0; reason < REASON_COUNT; reason++)
        stubs.stop[reason] = label_offset(out, stop[reason]);
    for (uint32_t variant = 0; variant < VARIANT_COUNT; variant++)
        stubs.miss[variant] = label_offset(out, miss[variant]);
}

void cache_reset(struct emitter *out) {
    cache.used = VARIANT_COUNT * sizeof *pic_tables;
    cache.trimmed = cache.used;
    cache.block_count = 0;
    cache.exit_count = 0;
    for (size_t i = 0; i < INDEX_BUCKETS; i++)
        cache.buckets[i] = 0;
    install_stubs(out);
    for (uint32_t variant = 0; variant < VARIANT_COUNT; variant++)
        for (uint64_t pc = 0; pc <= PIC_BUCKET_MASK; pc += 8)
            store_release(table_entry(variant, pc), cache_address(stubs.miss[variant]));
}

struct block_entry *cache_find(uint64_t pc, enum variant variant) {
    for (uint32_t link = cache.buckets[pc % INDEX_BUCKETS]; link != 0;) {
        struct block_entry *block = &cache.blocks[link - 1];
        if (block->pc == pc && block->variant == variant)
            return block;
        link = block->next;
    }
    return NULL;
}

const struct block_entry *cache_find_head(uint32_t head) {
    for (uint32_t low = 0, high = cache.block_count; low < high;) {
        const uint32_t middle = (low + high) / 2;
        if (cache.blocks[middle].head == head)
            return &cache.blocks[middle];
        if (cache.blocks[middle].head < head)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

uint32_t cache_next_exit(void) {
    return cache.exit_count;
}

struct exit *cache_exit(uint32_t number) {
    return &cache.exits[number];
}

struct block_entry *cache_add(struct emitter *out, uint64_t pc, enum variant variant, label head,
                              uint32_t exit_count) {
    if (cache.block_count == CACHE_BLOCKS || cache.exit_count + exit_count > CACHE_EXITS ||
        !install(out))
        return NULL;
    cache.exit_count += exit_count;
    struct block_entry *block = &cache.blocks[cache.block_count++];
    *block = (struct block_entry){
        .pc = pc,
        .head = label_offset(out, head),
        .next = cache.buckets[pc % INDEX_BUCKETS],
        .variant = (uint8_t)variant,
    };
    cache.buckets[pc % INDEX_BUCKETS] = (uint16_t)cache.block_count;
    return block;
}

void cache_list(struct block_entry *block) {
    _Atomic uint64_t *entry = table_entry(block->variant, block->pc);
    const uint32_t header = block->head - HEADER_BYTES;
    cache_redirect(header + HEADER_LINK, (uint32_t)(load_relaxed(entry) - cache_address(0)));
    store_release(entry, cache_address(header));
    block->listed = true;
}

void cache_redirect(uint32_t jump, uint32_t target) {
    atomic_thread_fence(memory_order_release); /* the target's code is written first */
    bytes_put((uint64_t)&cache.writable[jump], 4, target - (jump + 4));
}

void cache_set_literal(uint32_t literal, uint64_t value) {
    store_release((_Atomic uint64_t *)&cache.writable[literal], value);
}
