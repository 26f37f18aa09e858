/* The unwinder is a private copy of libgcc's. No frames are ever registered with it, so it takes no
 * lock and does not allocate. It costs microseconds, which is why stacks are cached. */
#include "shim/profile/stacks.h"

#include "pic/program/images.h"
#include "shim/profile/session.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/auxv.h>
#include <unwind.h>

enum { IMAGES = 512, PROBES = 8 };

/* Hashes of the images that the recorder has been told of. A race only tells it twice. */
static _Atomic uint64_t announced[IMAGES];

static uint64_t mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

static uint64_t round_up(uint64_t size, uint64_t unit) {
    return (size + unit - 1) / unit * unit;
}

static void find_build_id_in(struct event_image *event, uint64_t at, const Elf64_Phdr *notes) {
    const uint64_t unit = notes->p_align == 8 ? 8 : 4;
    for (const uint64_t end = at + notes->p_memsz; at + sizeof(Elf64_Nhdr) <= end;) {
        const Elf64_Nhdr *note = (const Elf64_Nhdr *)at;
        const uint64_t data = round_up(at + sizeof *note + note->n_namesz, unit);
        at = round_up(data + note->n_descsz, unit);
        if (at <= end && note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof "GNU" &&
            memcmp(&note[1], "GNU", sizeof "GNU") == 0 && note->n_descsz <= RING_BUILD_ID) {
            event->build_id_size = note->n_descsz;
            memcpy(event->build_id, (const void *)data, note->n_descsz);
        }
    }
}

static void describe_layout(struct event_image *event, const struct image *image) {
    event->bias = image->map->l_addr;
    event->low = UINT64_MAX;
    for (uint32_t i = 0; i < image->header_count; i++) {
        const Elf64_Phdr *header = &image->headers[i];
        const uint64_t address = event->bias + header->p_vaddr;
        if (header->p_type == PT_LOAD) {
            event->low = min_u64(event->low, address);
            event->high = max_u64(event->high, address + header->p_memsz);
        } else if (header->p_type == PT_NOTE && image_segment(image, address, PT_LOAD) != NULL) {
            find_build_id_in(event, address, header);
        }
    }
}

/* A library may have been loaded by a relative path. */
static COLD bool emit_image(const struct image *image) {
    struct event_image event = {.event.kind = EVENT_IMAGE};
    const char *name =
        image->map->l_name[0] != '\0' ? image->map->l_name : process.segment->header.program;
    size_t length = 0;
    if (name[0] != '/' && strchr(name, '/') != NULL &&
        sys_call3(SYS_getcwd, (uint64_t)event.path, SHM_PATH / 2, 0) > 0) {
        length = strlen(event.path);
        event.path[length++] = '/';
    }
    memcpy(&event.path[length], name, strnlen(name, SHM_PATH - 1 - length));
    describe_layout(&event, image);
    event.event.size =
        (uint32_t)round_up(offsetof(struct event_image, path) + strlen(event.path) + 1, 8);
    return session_emit(&event.event, NULL, 0);
}

struct bounds stacks_announce(uint64_t address) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return (struct bounds){address, address + 1};
    const struct bounds bounds = {(uint64_t)found.dlfo_map_start, (uint64_t)found.dlfo_map_end};
    const struct link_map *map = found.dlfo_link_map;
    const uint64_t key = mix(mix(mix(0, (uint64_t)map), map->l_addr), (uint64_t)map->l_ld) | 1;
    _Atomic uint64_t *entry = NULL;
    for (uint32_t i = 0; i < PROBES && (entry == NULL || load_relaxed(entry) != 0); i++) {
        entry = &announced[(key / 2 + i) % IMAGES];
        if (load_acquire(entry) == key)
            return bounds;
    }
    struct image image;
    if (image_find(&image, address) && emit_image(&image))
        store_release(entry, key);
    return bounds;
}

void stacks_begin(void) {
    for (uint32_t i = 0; i < IMAGES; i++)
        store_relaxed(&announced[i], 0);
    stacks_announce(getauxval(AT_PHDR));
}

/* While the thread unwinds: where __builtin_longjmp() should go. */
static _Thread_local void **escape;

const void *__real__Unwind_Find_FDE(void *pc, void *bases);
const void *__wrap__Unwind_Find_FDE(void *pc, void *bases);

/* With no unwind information, libgcc would read the code at `pc` to look for a signal's frame. At
 * the base of a coroutine's stack that may be any number. */
const void *__wrap__Unwind_Find_FDE(void *pc, void *bases) {
    const void *entry = __real__Unwind_Find_FDE(pc, bases);
    if (entry == NULL && escape != NULL)
        __builtin_longjmp(escape, 1);
    return entry;
}

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument) {
    struct known_stack *stack = argument;
    const uint64_t *slot = (const uint64_t *)_Unwind_GetCFA(context) - 1;
    const uint64_t up = (uint64_t)(slot - stack->slot);
    if (stack->depth == 1 && slot <= stack->slot)
        return _URC_NO_REASON;
    int interrupted = 0;
    const uint64_t address = _Unwind_GetIPInfo(context, &interrupted);
    if (interrupted != 0 || address == 0 || up > UINT16_MAX || *slot != address)
        return _URC_END_OF_STACK;
    stack->words_up[stack->depth] = (uint16_t)up;
    stack->frames[stack->depth++] = address;
    return stack->depth < RING_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static __attribute__((noinline)) void unwind(struct known_stack *stack) {
    void *state[5];
    escape = state;
    if (__builtin_setjmp(state) == 0)
        _Unwind_Backtrace(add_frame, stack);
    escape = NULL;
}

static COLD bool learn(struct known_stack *stack, const uint64_t *slot) {
    *stack = (struct known_stack){.slot = slot, .depth = 1, .frames = {*slot}};
    unwind(stack);
    struct event_path event = {.event.kind = EVENT_PATH};
    event.event.size = (uint32_t)offsetof(struct event_path, frames) + 8 * stack->depth;
    for (uint32_t i = 0; i < stack->depth; i++) {
        stacks_announce(stack->frames[i] - 1);
        event.key = mix(event.key, event.frames[i] = stack->frames[i]);
    }
    stack->key = event.key |= 1;
    return session_emit(&event.event, NULL, 0);
}

/* From the inside out, so that each word read is in a frame that is known to be there. */
static bool matches(const struct known_stack *stack, const uint64_t *slot) {
    if (stack->slot != slot)
        return false;
    for (uint32_t i = 0; i < stack->depth; i++)
        if (slot[stack->words_up[i]] != stack->frames[i])
            return false;
    return true;
}

const struct known_stack *stacks_find(struct stack_cache *cache, const uint64_t *slot) {
    const uint64_t set = mix((uint64_t)slot, *slot) % STACK_SETS;
    const uint8_t filled = cache->filled[set];
    for (uint32_t way = 0; way < filled && way < STACK_WAYS; way++)
        if (matches(&cache->stacks[set][way], slot))
            return &cache->stacks[set][way];
    struct known_stack stack;
    if (!learn(&stack, slot))
        return NULL;
    cache->stacks[set][filled % STACK_WAYS] = stack;
    cache->filled[set] = filled + 1 < 2 * STACK_WAYS ? filled + 1 : STACK_WAYS;
    return &cache->stacks[set][filled % STACK_WAYS];
}

uint32_t stacks_find_site(const struct known_stack *stack, uint64_t key, const uint64_t *slot) {
    /* Any other stack may have been freed since. */
    const struct thread *thread = thread_self_checked();
    if (stack == NULL || stack->key != key || thread == NULL ||
        !range_holds(thread->section.stack, (uint64_t)stack->slot, 1) ||
        !range_holds(thread->section.stack, (uint64_t)slot, 1))
        return 0;
    /* A function is still running if its return address is still in place, as are its callers'. */
    uint32_t site = stack->depth;
    for (; site > 1; site--) {
        const uint64_t *word = &stack->slot[stack->words_up[site - 1]];
        if (word < slot || *word != stack->frames[site - 1])
            break;
    }
    return site < stack->depth ? site : 0;
}
