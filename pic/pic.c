/* The translator at run time: start-up, recovery from an abort, and translation on demand. */
#include "pic/pic.h"

#include "pic/cache/trampolines.h"
#include "pic/lower/unit.h"
#include "pic/program/image_table.h"
#include "pic/program/images.h"
#include "pic/scan/liveness.h"
#include "pic/store/persist.h"
#include "stm/frames.h"
#include "store/entry.h"

#include <sys/auxv.h>
#include <sys/platform/x86.h>

enum { STACK_BYTES = 1 << 16 };

static struct {
    struct pic_client client;
    bool has_avx;
    _Atomic bool full;
    latch busy; /* guards the cache and all below */
    struct unit unit;
    alignas(16) uint8_t stack[STACK_BYTES];
} pic;

/* Only pic/cache/trampolines.S calls these. */
struct resume pic_recover(enum reason reason, uint64_t detail, uint32_t cause,
                          uint64_t *r10) HIDDEN;
int pic_left(void) HIDDEN;

static bool has_shadow_stack(void) {
    uint64_t pointer = 0;
    __asm__ volatile("rdsspq %0" : "+r"(pointer));
    return pointer != 0;
}

/* Whether the program can use AVX. A glibc tunable can hide AVX from glibc but not from the
 * program, so this asks what is present and not what is active. __builtin_cpu_supports() would run
 * CPUID, which traps in a VM, at the start of every process. */
static bool has_avx(void) {
    enum { XMM_AND_YMM = 6 };
    if (!CPU_FEATURE_PRESENT(AVX) || !CPU_FEATURE_PRESENT(OSXSAVE))
        return false;
    uint32_t saved = 0;
    __asm__ volatile("xgetbv" : "=a"(saved) : "c"(0) : "edx");
    return (saved & XMM_AND_YMM) == XMM_AND_YMM;
}

enum shm_status pic_init(const struct pic_client *client) {
    if (has_shadow_stack())
        return STATUS_SHADOW_STACK;
    if (decode_library() == 0)
        return STATUS_NO_DECODER;
    if (!cache_map())
        return STATUS_NO_CODE;
    pic.has_avx = has_avx();
    pic.client = *client;
    hooks_reset();
    persist_reset();
    latch_release(&pic.busy);
    images_exclude(getauxval(AT_SYSINFO_EHDR), REASON_SYSCALL);
    pic_flush();
    return STATUS_ELIDING;
}

/* Hashes an address as an image and an offset, which are the same in every run. */
static uint64_t hash_address(uint64_t address, uint64_t hash) {
    const struct image_record *image = image_table_at(address);
    const uint64_t place[] = {image != NULL ? image->identity : 0,
                              address - (image != NULL ? image->base : 0)};
    return store_hash(place, sizeof place, hash);
}

static uint64_t hash_own_code(void) {
    struct image image;
    const uint64_t inside = (uint64_t)pic_init;
    const Elf64_Phdr *text =
        image_find(&image, inside) ? image_segment(&image, inside, PT_LOAD) : 0;
    return text != NULL
               ? store_hash((const void *)(image.map->l_addr + text->p_vaddr), text->p_memsz, 0)
               : 0;
}

uint64_t pic_fingerprint(void) {
    const int32_t cursor_offset = CURSOR(fuel).displacement;
    uint64_t hash = store_hash(&cursor_offset, sizeof cursor_offset, hash_own_code());
    hash = hash_address(decode_library(), hash);
    for (uint32_t leaf = CPUID_INDEX_1; leaf <= CPUID_INDEX_19; leaf++) {
        const struct cpuid_feature *features = __x86_get_cpuid_feature_leaf(leaf);
        hash = store_hash(features->active_array, sizeof features->active_array, hash);
    }
    uint32_t hook_count = 0;
    const struct hook *hooks = hooks_list(&hook_count);
    for (const struct hook *hook = hooks; hook < &hooks[hook_count]; hook++) {
        const uint32_t role[] = {hook->kind, hook->argument};
        hash = hash_address(hook->address, hash_address((uint64_t)hook->handler, hash));
        hash = store_hash(role, sizeof role, hash);
    }
    return hash;
}

bool pic_hold(void) {
    return latch_try(&pic.busy);
}

void pic_release(void) {
    latch_release(&pic.busy);
}

void pic_flush(void) {
    frames_forget_functions();
    image_table_invalidate();
    cache_reset(&pic.unit.out);
    pic.full = false;
}

bool pic_is_full(void) {
    return load_relaxed(&pic.full);
}

bool pic_can_abort_at(uint64_t pc) {
    return cache_holds(pc) ||
           (pc >= (uint64_t)trampoline_abortable_begin && pc < (uint64_t)trampoline_abortable_end);
}

void pic_abort_on_return(ucontext_t *context, enum reason reason) {
    greg_t *registers = context->uc_mcontext.gregs;
    if (!cache_holds((uint64_t)registers[REG_RIP]))
        registers[REG_R10] = 0;
    registers[REG_RIP] = (greg_t)trampoline_abort;
    registers[REG_RDI] = reason;
    registers[REG_RDX] = CAUSE_NONE;
}

static void report_unit(uint64_t pc, bool loaded) {
    const struct emitter *out = &pic.unit.out;
    const uint32_t size =
        out->bases[STREAM_COLD] + out->sizes[STREAM_COLD] - out->bases[STREAM_HOT];
    if (pic.client.translated != NULL)
        pic.client.translated(pc, cache_address(out->bases[STREAM_HOT]), size, loaded);
}

static void report_loaded_unit(uint64_t pc) {
    report_unit(pc, true);
}

/* Finds the block in the cache, else loads it from the store, else translates it. Returns null if
 * the cache is full. */
static struct block_entry *block_for(uint64_t pc, enum variant variant) {
    struct block_entry *block = cache_find(pc, variant);
    if (block != NULL || pic.full)
        return block;
    block = persist_load(&pic.unit.out, pc, variant, report_loaded_unit);
    if (block != NULL)
        return block;
    block = persist_translate(&pic.unit, pc, variant);
    pic.full = block == NULL;
    if (block != NULL)
        report_unit(pc, false);
    return block;
}

/* Makes `pc` a target that indirect transfers can reach. Returns why not, or REASON_NEW_PATH. */
static enum reason add_indirect_target(uint64_t pc, enum variant variant) {
    uint64_t available = 0;
    /* Generated code could otherwise fill the cache with stops. */
    if (images_check_code(pc, &available) == REASON_FOREIGN_CODE && pic_hook_at(pc) == NULL)
        return REASON_FOREIGN_CODE;
    if (!liveness_flags_dead(pc))
        return REASON_INSTRUCTION;
    struct block_entry *block = block_for(pc, variant);
    if (block == NULL)
        return REASON_CACHE_FULL;
    if (!block->listed)
        cache_list(block);
    return REASON_NEW_PATH;
}

/* Makes `target` the inline-cached target of an indirect exit. Other targets use the table. */
static enum reason link_indirect(struct exit *exit, uint64_t target) {
    const enum reason reason = add_indirect_target(target, exit->variant);
    /* Another thread may have got here first, and the jump and its literal must stay a pair. */
    if (reason == REASON_NEW_PATH && exit->jump != 0) {
        cache_redirect(exit->jump, cache_find(target, exit->variant)->head);
        cache_set_literal(exit->expected, target);
        exit->jump = 0;
    }
    cache_redirect(exit->other, exit->lookup);
    return reason;
}

/* Provides the code whose absence aborted the section, and links it. `cause` is an enum cause.
 * Returns the reason to report for the abort. */
static uint32_t handle_miss(uint64_t target, uint32_t cause) {
    if (cause < CAUSE_EXIT)
        return add_indirect_target(target, cause - CAUSE_LOOKUP);
    struct exit *exit = cache_exit(cause - CAUSE_EXIT);
    if (exit->pc == 0)
        return link_indirect(exit, target);
    const struct block_entry *block = block_for(exit->pc, exit->variant);
    if (block == NULL)
        return REASON_CACHE_FULL;
    cache_redirect(exit->jump, block->head);
    return REASON_NEW_PATH;
}

static uint32_t study_function(uint64_t pc, uint32_t unused) {
    (void)unused;
    frames_note_function(pc, pic.client.lends_frame != NULL && pic.client.lends_frame(pc));
    return 0;
}

/* The ABI leaves the x87 stack empty at a call, so at the lock call the control and status words
 * were all of its state. */
static void restore_float_state(void) {
    enum { ALL_EMPTY = 0xffff };
    const uint32_t environment[7] = {spill_area.x87_control, spill_area.x87_status, ALL_EMPTY};
    __asm__ volatile("fnclex; fldenv %0; ldmxcsr %1" ::"m"(environment), "m"(spill_area.mxcsr));
}

struct resume pic_recover(enum reason reason, uint64_t detail, uint32_t cause, uint64_t *r10) {
    struct section *section = cursor.section;
    if (pic.has_avx)
        __asm__ volatile("vzeroupper" ::: "memory");
    if (cursor.float_saved)
        restore_float_state();
    section_roll_back(section);

    /* Logged code has the end of its log in r10, unless it has just stored that. */
    if (section->logged && r10 > cursor.log && r10 <= cursor.log_limit + LOG_OVERRUN)
        cursor.log = r10;

    if (cause != CAUSE_NONE && !persist_is_awaited() && pic_hold()) {
        /* Other threads still see this section as running, so none has flushed the cache. */
        reason = trampoline_call_on_stack(detail, cause, handle_miss, &pic.stack[STACK_BYTES]);
        pic_release();
    }
    if (section->frames.unknown != 0 && pic_hold()) {
        trampoline_call_on_stack(section->frames.unknown, 0, study_function,
                                 &pic.stack[STACK_BYTES]);
        pic_release();
    }
    section->frames.unknown = 0;
    return pic.client.restart(reason);
}

int pic_left(void) {
    return pic.client.left();
}
