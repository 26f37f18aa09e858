#include "stm/section.h"

#include "stm/barrier.h"
#include "stm/regions.h"

_Thread_local struct cursor cursor;
_Thread_local struct barrier_args barrier_args;

/* The widest store whose lower bound translated code does not check for itself. */
enum { STACK_MARGIN = 64 };

void section_adopt(struct section *section) {
    cursor.section = section;
    cursor.stack_low = section->stack.low + STACK_MARGIN;
    cursor.stack_limit = section->stack.low + SIGNAL_ROOM;
    section->reads = section->logs != NULL ? section->logs->reads : NULL;
    cursor.entry_low = UINT64_MAX;
    cursor.undo_end = &section->undo[SECTION_UNDO];
    if (section->logs != NULL)
        buffer_adopt(&section->logs->buffer);
    cursor.block_low = 0;
    cursor.block_high = 0;
}

_Static_assert(LOGS_FIRST_READ_WORDS >= 4 * FIRST_FUEL, "the first fuel cannot overfill a log");

static bool map_logs(struct section *section, uint32_t size) {
    struct section_logs *logs = logs_new(size);
    if (logs == NULL)
        return false;
    section->logs = logs;
    section_adopt(section);
    return true;
}

bool section_reserve_logs(struct section *section) {
    return likely(section->logs != NULL) || map_logs(section, 0);
}

void section_trim_logs(struct section *section) {
    if (section->logs != NULL)
        logs_free(section->logs);
    section->logs = NULL;
    section->reads = NULL;
    cursor.entry_low = UINT64_MAX;
    if (section->tags.regions != NULL)
        regions_free(section->tags.regions);
    section->tags.regions = NULL;
}

bool section_enlarge_logs(struct section *section) {
    struct section_logs *old = section->logs;
    const bool enlarged = map_logs(section, old->size + 1);
    if (enlarged)
        logs_free(old);
    return enlarged;
}

static bool is_dead_stack(const struct section *section, uint64_t address, uint64_t size) {
    return range_holds((struct range){section->stack.low, cursor.floor}, address, size);
}

static const struct block *block_at(const struct section *section, uint64_t address,
                                    uint64_t size) {
    for (uint32_t i = section->block_count; i-- > 0;)
        if (range_holds(section->blocks[i].range, address, size))
            return &section->blocks[i];
    return NULL;
}

bool section_is_scratch(const struct section *section, uint64_t address, uint64_t size) {
    return is_dead_stack(section, address, size) || block_at(section, address, size) != NULL;
}

static void favour(struct range block) {
    cursor.block_low = block.low;
    cursor.block_high = block.high;
}

bool section_stores_to_scratch(const struct section *section, uint64_t address, uint64_t size) {
    const struct block *block = block_at(section, address, size);
    if (block != NULL)
        favour(block->range);
    return block != NULL || is_dead_stack(section, address, size);
}

bool exemptions_meet(const struct exemptions *exempt, uint64_t address, uint64_t size) {
    for (uint32_t i = 0; i < exempt->count; i++)
        if (range_meets(exempt->ranges[i], address, size))
            return true;
    return false;
}

/* A vector load may lie partly in scratch memory, which the section itself changes. */
static bool change_matters(const struct section *section, const struct exemptions *exempt,
                           const uint64_t *entry) {
    const uint64_t address = entry_address(entry);
    if (section_is_scratch(section, address, entry_size(entry)))
        return false;

    const uint8_t *seen = (const uint8_t *)&entry[1];
    for (uint64_t i = 0; i < entry_size(entry); i++)
        if (seen[i] != bytes_get(address + i, 1) && !section_is_scratch(section, address + i, 1) &&
            !exemptions_meet(exempt, address + i, 1))
            return true;
    return false;
}

enum verdict section_validate_part(struct section *section, const uint64_t *begin,
                                   const uint64_t *end, const struct exemptions *exempt) {
    for (const uint64_t *entry = begin; (entry = log_find_change(entry, end)) < end;
         entry += entry_words(entry_size(entry))) {
        if (change_matters(section, exempt, entry)) {
            section->changed = entry_address(entry);
            return entry_size(entry) >= 16 ? VERDICT_CHANGED_WIDE : VERDICT_CHANGED;
        }
    }
    return likely(!regions_are_open(section)) || regions_are_current(section)
               ? VERDICT_VALID
               : VERDICT_CHANGED_WIDE;
}

enum verdict section_validate(struct section *section, const struct exemptions *exempt) {
    return section_validate_part(section, section->logs->reads, cursor.log, exempt);
}

void section_check(struct section *section) {
    static const struct exemptions none;
    const enum verdict verdict = section->logged ? section_validate(section, &none) : VERDICT_VALID;
    if (verdict != VERDICT_VALID)
        section_abort(verdict_reason(verdict, !section->sandboxed && cursor.marks == NULL));
}

void section_refuel(struct section *section) {
    enum { GROWTH = 8 };
    section_check(section);
    cursor.quick = 0; /* so that section_end() runs */
    section->fuel_granted = max_u64(section->fuel_granted, FIRST_FUEL);
    while (cursor.log >= cursor.log_limit) {
        const uint64_t total =
            min_u64(GROWTH * section->fuel_granted, section->logs->read_words - LOG_OVERRUN);
        if (total == section->fuel_granted)
            section_abort(REASON_BUDGET);
        cursor.log_limit += total - section->fuel_granted;
        section->fuel_granted = total;
    }
}

bool section_read_shared(const struct section *section, const uint64_t *since) {
    LOG_EACH(entry, since, cursor.log) {
        if (section_is_shared(section, entry_address(entry), 1))
            return true;
    }
    return regions_are_open(section);
}

bool section_wrote_shared(const struct section *section) {
    BUFFER_EACH(write, &section->logs->buffer) {
        if (section_is_shared(section, write_address(write), write_size(write)))
            return true;
    }
    return false;
}

void section_add_block(struct section *section, struct range range, release_function *release) {
    section->blocks[section->block_count++] = (struct block){range, release, write_cursor.next};
    favour(range);
    cursor.quick = 0;
}

void section_add_release(struct section *section, struct release release) {
    section->releases[section->release_count++] = release;
    cursor.quick = 0;
}

void section_undo_private(struct section *section) {
    if (section->logged)
        return;
    log_undo(section->undo, cursor.log, section->checkpoint.stack, cursor.floor);
    cursor.log = section->undo;
}

void section_roll_back(struct section *section) {
    section_undo_private(section);
    const uint64_t stack = section->checkpoint.stack;
    bytes_copy(stack, (uint64_t)section->frames.saved, cursor.floor - stack);
}

static __attribute__((noinline)) void call_allocator(struct section *section, bool committed) {
    section->in_allocator = true;
    for (uint32_t i = 0; committed && i < section->release_count; i++)
        section->releases[i].function(section->releases[i].block, section->releases[i].size);
    for (uint32_t i = section->block_count; !committed && i-- > 0;)
        section->blocks[i].release(section->blocks[i].range.low, 0);
    section->in_allocator = false;
    section->block_count = 0;
    section->release_count = 0;
    section->unfreed = 0;
    cursor.block_low = 0;
    cursor.block_high = 0;
}

void section_end(struct section *section, bool committed) {
    if (section->logged) {
        if (unlikely(regions_are_open(section)))
            regions_close(section);
        const int64_t words =
            (cursor.log - section->logs->reads) + (write_cursor.next - section->logs->buffer.begin);
        if (unlikely(words >= load_relaxed(&tags_least_log)) && section->sandboxed &&
            section->tags.key != NULL && !section->atomics.used)
            tags_learn(section);
        buffer_clear(&section->logs->buffer, !committed);
        section->logged = section->sandboxed = section->eager = false;
        if (unlikely(section->atomics.used))
            section->atomics = (struct atomics){0};
    }
    cursor.log = section->undo;
    section->fuel_granted = 0;
    section->counting.count = 0;
    if ((section->block_count | section->release_count) != 0)
        call_allocator(section, committed);
}
