#include "shim/section/alloc_hooks.h"

#include "pic/program/hooks.h"
#include "pic/program/images.h"
#include "shim/support/symbols.h"
#include "stm/section.h"

enum function {
    MALLOC,
    CALLOC,
    NEW_NOTHROW,
    NEW_ARRAY_NOTHROW,
    NEW,
    NEW_ARRAY,
    FREE,
    DELETE,
    DELETE_ARRAY,
    DELETE_SIZED,
    DELETE_ARRAY_SIZED,
    FUNCTIONS,
};

static const struct {
    char name[24];
    uint8_t stand_in; /* what to call instead: nothing may throw through a section */
    uint8_t undo;
} functions[FUNCTIONS] = {
    [MALLOC] = {"malloc", MALLOC, FREE},
    [CALLOC] = {"calloc", CALLOC, FREE},
    [NEW_NOTHROW] = {"_ZnwmRKSt9nothrow_t", NEW_NOTHROW, DELETE},
    [NEW_ARRAY_NOTHROW] = {"_ZnamRKSt9nothrow_t", NEW_ARRAY_NOTHROW, DELETE_ARRAY},
    [NEW] = {"_Znwm", NEW_NOTHROW, DELETE},
    [NEW_ARRAY] = {"_Znam", NEW_ARRAY_NOTHROW, DELETE_ARRAY},
    [FREE] = {"free", FREE, FREE},
    [DELETE] = {"_ZdlPv", DELETE, DELETE},
    [DELETE_ARRAY] = {"_ZdaPv", DELETE_ARRAY, DELETE_ARRAY},
    [DELETE_SIZED] = {"_ZdlPvm", DELETE_SIZED, DELETE_SIZED},
    [DELETE_ARRAY_SIZED] = {"_ZdaPvm", DELETE_ARRAY_SIZED, DELETE_ARRAY_SIZED},
};

/* A doomed section could ask for any size. */
enum { LARGE_BLOCK = 1 << 16 };

static uint64_t addresses[FUNCTIONS];

static uint64_t on_allocate(uint64_t first, uint64_t second, uint64_t third, uint32_t which) {
    (void)third;
    struct section *section = cursor.section;
    if (section->block_count == SECTION_BLOCKS)
        section_abort(REASON_CAPACITY);
    const uint64_t size = which == CALLOC ? first * second : first;
    /* The program could have reused the blocks that it has released. */
    if (section->release_count != 0 &&
        (size > SECTION_UNFREED || (section->unfreed += size) > SECTION_UNFREED))
        section_abort(REASON_CAPACITY);
    if (size > LARGE_BLOCK)
        section_check(section);
    section->in_allocator = true;
    const uint64_t block =
        ((uint64_t(*)(uint64_t, uint64_t))addresses[functions[which].stand_in])(first, second);
    section->in_allocator = false;
    if (block == 0)
        section_abort(REASON_ALLOCATOR);

    section_add_block(section, (struct range){block, block + size},
                      (release_function *)addresses[functions[which].undo]);
    return block;
}

static uint64_t on_release(uint64_t block, uint64_t size, uint64_t third, uint32_t which) {
    (void)third;
    struct section *section = cursor.section;
    if (block == 0)
        return 0;
    if (section->release_count == SECTION_BLOCKS)
        section_abort(REASON_CAPACITY);
    section_add_release(section,
                        (struct release){(release_function *)addresses[which], block, size});
    return 0;
}

/* The allocator's own code must never be translated: its state could be both changed for real and
 * rolled back. A program that has its allocator built in is different, as all of that is
 * translated. */
static void fence_off_allocator(void) {
    static const char others[][16] = {"realloc",       "reallocarray",   "memalign",
                                      "aligned_alloc", "posix_memalign", "valloc",
                                      "pvalloc",       "malloc_trim",    "mallopt"};
    if (addresses[MALLOC] != symbol_find_libc("malloc"))
        images_exclude(addresses[MALLOC], REASON_ALLOCATOR);
    for (size_t i = 0; i < LENGTH(others); i++)
        pic_add_hook((struct hook){symbol_find_libc(others[i]), HOOK_STOP, REASON_ALLOCATOR, NULL});
    for (size_t i = 0; i < FUNCTIONS; i++)
        pic_add_hook(
            (struct hook){symbol_find_libc(functions[i].name), HOOK_STOP, REASON_ALLOCATOR, NULL});
}

void alloc_add_hooks(void) {
    struct image allocator;
    if (!image_find(&allocator, symbol_find_shared("malloc")))
        return;
    /* The C++ library's operators only call malloc and free, and are translated like other code. */
    for (size_t i = 0; i < FUNCTIONS; i++) {
        struct image image;
        const uint64_t address = symbol_find_shared(functions[i].name);
        addresses[i] = image_find(&image, address) && image.map == allocator.map ? address : 0;
    }
    for (uint32_t i = 0; i < FUNCTIONS; i++)
        if (addresses[functions[i].stand_in] != 0 && addresses[functions[i].undo] != 0)
            pic_add_hook(
                (struct hook){addresses[i], HOOK_CALL, i, i < FREE ? on_allocate : on_release});
    fence_off_allocator(); /* the first hook for an address wins */
}
