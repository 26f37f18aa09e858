#include "stm/atomics.h"

#include "stm/regions.h"

static uint64_t append(struct section *section, uint64_t address, uint32_t size,
                       enum write_kind kind, uint64_t value) {
    if (!section->may_write || address % size != 0)
        section_abort(REASON_ATOMIC);
    uint8_t *place = buffer_add(&section->logs->buffer, address, size, low_bits(size), kind);
    if (place == NULL)
        section_abort(REASON_CAPACITY);
    section->atomics.used = true;
    cursor.block_high = 0;
    bytes_put((uint64_t)place, 8, value);
    return (uint64_t)place;
}

uint64_t atomics_add(struct section *section, uint64_t address, uint32_t size) {
    if (section->atomics.after_add == NULL)
        section->atomics.after_add = cursor.log;
    return append(section, address, size, WRITE_ATOMIC_ADD, 0);
}

void atomics_check_reference(struct section *section, uint64_t address) {
    __asm__ volatile("prefetchw (%0)" ::"r"(address));
    if ((int32_t)bytes_get(address, 4) <= 0)
        section_abort(REASON_ATOMIC);
    if (!section->logged || section_is_scratch(section, address, 4))
        return;
    section->atomics.used = true;
    section->atomics.references++;
    section->atomics.reference = address;
}

static struct claim *claim_at(struct atomics *atomics, uint64_t address, uint64_t size) {
    for (uint32_t i = 0; i < atomics->claim_count; i++)
        if (range_meets(atomics->claims[i].range, address, size))
            return &atomics->claims[i];
    return NULL;
}

uint64_t atomics_claim(struct section *section, uint64_t address, uint32_t size, uint64_t seen) {
    struct atomics *atomics = &section->atomics;
    const struct claim *claim = claim_at(atomics, address, size);
    if (!section->sandboxed || (claim != NULL && seen != claim->free) ||
        (claim == NULL && atomics->claim_count == SECTION_CLAIMS) ||
        ++atomics->claimings > SECTION_CLAIMINGS)
        section_abort(REASON_ATOMIC);
    if (claim == NULL)
        atomics->claims[atomics->claim_count++] =
            (struct claim){.range = {address, address + size}, .free = seen};
    return append(section, address, size, WRITE_CLAIM, seen);
}

static uint64_t written(const uint64_t *write) {
    return *write_value(write) & low_bits(8 * write_size(write));
}

/* Follows a word through claim, release, claim, release. */
static bool follow(struct claim *claim, const uint64_t *write) {
    const bool whole = write_address(write) == claim->range.low &&
                       write_bytes(write) == low_bits(claim->range.high - claim->range.low);
    if (!whole || write_kind(write) != (claim->open ? WRITE_STORE : WRITE_CLAIM) ||
        (written(write) == claim->free) != claim->open)
        return false;
    claim->open = !claim->open;
    if (claim->open)
        claim->taken = written(write);
    return true;
}

/* An add is a fence, and is made only after the check. So nothing may have been read after it that
 * another thread can change, as it can this thread's locals. The stack protector's value is fixed.
 */
static bool has_read_since(const struct section *section, const uint64_t *since) {
    enum { STACK_GUARD = 0x28 };
    LOG_EACH(entry, since, cursor.log) {
        if (entry[0] != entry_header(thread_pointer() + STACK_GUARD, 8) &&
            !section_is_scratch(section, entry_address(entry), entry_size(entry)))
            return true;
    }
    return regions_are_open(section);
}

static void vet_checked(struct section *section) {
    const struct atomics *atomics = &section->atomics;
    if (atomics->claim_count != 0 || atomics->references > 1 ||
        (atomics->after_add != NULL && has_read_since(section, atomics->after_add)))
        section_abort(REASON_ATOMIC);
    if (atomics->reference == 0)
        return;
    BUFFER_EACH(write, &section->logs->buffer) {
        if (write_address(write) == atomics->reference && write_kind(write) == WRITE_ATOMIC_ADD)
            return;
        if (section_is_shared(section, write_address(write), write_size(write)))
            section_abort(REASON_ATOMIC);
    }
}

void atomics_vet(struct section *section, bool unchecked) {
    struct atomics *atomics = &section->atomics;
    if (unchecked)
        atomics->reference = 0;
    else
        vet_checked(section);
    BUFFER_EACH(write, &section->logs->buffer) {
        struct claim *claim = claim_at(atomics, write_address(write), write_size(write));
        /* An add of 0 is there only as a fence. */
        if ((claim != NULL && !follow(claim, write)) ||
            (write_kind(write) == WRITE_ATOMIC_ADD && written(write) == 0))
            section_abort(REASON_ATOMIC);
    }
    for (uint32_t i = 0; i < atomics->claim_count; i++)
        if (atomics->claims[i].open)
            section_abort(REASON_ATOMIC);
}

static bool swap(struct range range, uint64_t from, uint64_t to) {
    switch (range.high - range.low) {
    case 8:
        return __sync_bool_compare_and_swap((uint64_t *)range.low, from, to);
    case 4:
        return __sync_bool_compare_and_swap((uint32_t *)range.low, (uint32_t)from, (uint32_t)to);
    case 2:
        return __sync_bool_compare_and_swap((uint16_t *)range.low, (uint16_t)from, (uint16_t)to);
    default:
        return __sync_bool_compare_and_swap((uint8_t *)range.low, (uint8_t)from, (uint8_t)to);
    }
}

static void take_claims(struct section *section, struct exemptions *exempt) {
    struct atomics *atomics = &section->atomics;
    for (; atomics->held_count < atomics->claim_count; atomics->held_count++) {
        const struct claim *claim = &atomics->claims[atomics->held_count];
        if (!swap(claim->range, claim->free, claim->taken))
            section_abort(REASON_CONFLICT);
        exempt->ranges[exempt->count++] = claim->range;
    }
    if (section_validate(section, exempt) != VERDICT_VALID)
        section_abort(REASON_CONFLICT);
}

static void take_reference(struct section *section) {
    struct buffer *buffer = &section->logs->buffer;
    _Atomic int32_t *count = (_Atomic int32_t *)section->atomics.reference;
    BUFFER_EACH(write, buffer) {
        if (write_address(write) != (uint64_t)count || write_kind(write) != WRITE_ATOMIC_ADD)
            continue;
        int32_t seen = load_relaxed(count);
        do {
            if (seen <= 0)
                section_abort(REASON_ATOMIC);
        } while (!atomic_compare_exchange_weak(
            count, &seen, (int32_t)((uint32_t)seen + (uint32_t)written(write))));
        buffer_strike(buffer, write);
        return;
    }
}

/* Drops what has been done already. A claim keeps its last release. */
static void strike_out(struct section *section) {
    struct atomics *atomics = &section->atomics;
    struct buffer *buffer = &section->logs->buffer;
    for (uint64_t *write = write_cursor.next; write-- > buffer->begin;) {
        if (write_bytes(write) == 0)
            continue;
        struct claim *claim = claim_at(atomics, write_address(write), write_size(write));
        if (claim != NULL && !claim->open)
            claim->open = true;
        else if (claim != NULL)
            buffer_strike(buffer, write);
    }
}

void atomics_perform(struct section *section, const struct exemptions *locks) {
    struct atomics *atomics = &section->atomics;
    if (atomics->reference != 0)
        take_reference(section);
    if (atomics->claim_count == 0)
        return;
    struct exemptions exempt = *locks;
    take_claims(section, &exempt);
    strike_out(section);
    atomics->held_count = 0;
}

void atomics_take_back(struct section *section) {
    struct atomics *atomics = &section->atomics;
    while (atomics->held_count != 0) {
        const struct claim *claim = &atomics->claims[--atomics->held_count];
        swap(claim->range, claim->taken, claim->free);
    }
}
