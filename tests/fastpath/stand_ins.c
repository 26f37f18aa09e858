/* Replacements for functions of the shim whose results depend on timing. The linker's --wrap
 * sends the shim's calls here. */
#include "shim/locks/lock_call.h"
#include "stm/presence.h"
#include "tests/fastpath/run.h"

bool real_drain(const struct presence_query *query,
                uint64_t patience) __asm__("__real_presence_drain");
bool drain(const struct presence_query *query, uint64_t patience) __asm__("__wrap_presence_drain");
void note_contention(const struct call *call, uint64_t site,
                     uint64_t ticks) __asm__("__wrap_contention_note");
bool are_cpus_overbooked(void) __asm__("__wrap_cpus_are_overbooked");

/* The other thread leaves as soon as it is waited for. */
bool drain(const struct presence_query *query, uint64_t patience) {
    for (uint32_t i = 0; other != NULL && i < SHM_WORDS; i++)
        if ((query->words >> i & 1) != 0 && (query->members & other->member) != 0 &&
            presence_lock(other_words()[i]) == query->lock)
            other_words()[i] = 0;
    return real_drain(query, patience);
}

void note_contention(const struct call *call, uint64_t site, uint64_t ticks) {
    if (call->lock == ADDRESS && call_owner(call) != self->id)
        run.outcome->contention_notes++;
}

bool are_cpus_overbooked(void) {
    return false;
}
