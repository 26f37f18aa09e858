#include "shim/support/mappings.h"

#include "pic/program/images.h"
#include "shim/support/proc_files.h"

static _Atomic bool images_may_be_shared;

struct mappings_walk {
    mapping_visitor *visit;
    void *context;
};

/* A line has the form "low-high rwxp ...". */
static bool parse_mapping(const char *line, void *argument) {
    const struct mappings_walk *walk = argument;
    struct mapping mapping = {.low = proc_take_number(&line, 16)};
    line++;
    mapping.high = proc_take_number(&line, 16);
    mapping.is_private = line[4] == 'p';
    return walk->visit(&mapping, walk->context);
}

bool mappings_visit(mapping_visitor *visit, void *context) {
    return proc_visit_lines("/proc/self/maps", parse_mapping,
                            &(struct mappings_walk){visit, context});
}

/* `sought` starts with the address in `low`. */
static bool find_mapping(const struct mapping *mapping, void *argument) {
    struct mapping *sought = argument;
    if (sought->low >= mapping->high)
        return true;
    sought->is_private = sought->low >= mapping->low && mapping->is_private;
    return false;
}

void mappings_note_sharing(uint64_t address, uint64_t size) {
    struct image image;
    if (image_find(&image, address) || image_find(&image, address + size - 1))
        store_release(&images_may_be_shared, true);
}

bool memory_is_private(uint64_t address) {
    struct image image;
    struct mapping sought = {.low = address};
    return (!load_acquire(&images_may_be_shared) && image_find(&image, address)) ||
           (mappings_visit(find_mapping, &sought) && sought.is_private);
}
