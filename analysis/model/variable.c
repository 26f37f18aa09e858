#include "analysis/model/variable.h"

#include "util/symbols/caller.h"
#include "util/text.h"

#include <dwarf.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEPTH = 32 };

/* A place inside an object of some type. */
struct part {
    Dwarf_Die type;
    uint64_t offset;
    char *name;
};

static bool type_of(Dwarf_Die *die, Dwarf_Die *type, Dwarf_Word *size) {
    Dwarf_Attribute attribute;
    return dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &attribute), type) != NULL &&
           dwarf_peel_type(type, type) == 0 && dwarf_aggregate_size(type, size) == 0;
}

static bool variable_covers(Dwarf_Die *die, Dwarf_Addr address, struct part *part) {
    Dwarf_Attribute attribute, indexed;
    Dwarf_Op *steps = NULL;
    size_t count = 0;
    if (dwarf_attr(die, DW_AT_location, &attribute) == NULL ||
        dwarf_getlocation(&attribute, &steps, &count) != 0 || count != 1)
        return false;
    Dwarf_Addr start = steps->number;
    if (steps->atom != DW_OP_addr &&
        (steps->atom != DW_OP_addrx || dwarf_getlocation_attr(&attribute, steps, &indexed) != 0 ||
         dwarf_formaddr(&indexed, &start) != 0))
        return false;
    Dwarf_Word size = 0;
    part->offset = address - start;
    return start <= address && type_of(die, &part->type, &size) && part->offset < size;
}

static bool find_variable(Dwarf_Die *parent, Dwarf_Addr address, struct part *part,
                          uint32_t depth) {
    Dwarf_Die die;
    if (depth == MAX_DEPTH || dwarf_child(parent, &die) != 0)
        return false;
    do {
        const int tag = dwarf_tag(&die);
        if (tag == DW_TAG_variable && variable_covers(&die, address, part))
            return true;
        if ((tag == DW_TAG_namespace || tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block) &&
            find_variable(&die, address, part, depth + 1))
            return true;
    } while (dwarf_siblingof(&die, &die) == 0);
    return false;
}

/* Takes over `step`. */
static void descend(struct part *part, const Dwarf_Die *type, uint64_t start, char *step) {
    AUTO_FREE char *outer = part->name;
    *part = (struct part){*type, part->offset - start, text_format("%s%s", outer, step)};
    free(step);
}

static bool enter_member(struct part *part) {
    Dwarf_Die member, type;
    if (dwarf_child(&part->type, &member) != 0)
        return false;
    do {
        const int tag = dwarf_tag(&member);
        const uint64_t start = caller_attribute(&member, DW_AT_data_member_location);
        Dwarf_Word size = 0;
        if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) ||
            !dwarf_hasattr(&member, DW_AT_data_member_location) ||
            !type_of(&member, &type, &size) || start > part->offset || part->offset - start >= size)
            continue;
        /* The members of the standard library, such as _M_impl, mean nothing to its users. */
        const char *name = dwarf_diename(&member);
        const bool is_hidden = name == NULL || (text_starts_with(name, "_M_") &&
                                                dwarf_tag(&type) != DW_TAG_base_type &&
                                                dwarf_tag(&type) != DW_TAG_pointer_type);
        descend(part, &type, start, is_hidden ? text_copy("") : text_format(".%s", name));
        return true;
    } while (dwarf_siblingof(&member, &member) == 0);
    return false;
}

static bool enter_element(struct part *part) {
    Dwarf_Die type, range;
    Dwarf_Word size = 0, stride = 0;
    if (!type_of(&part->type, &type, &size) || size == 0 ||
        dwarf_aggregate_size(&part->type, &stride) != 0 || dwarf_child(&part->type, &range) != 0)
        return false;
    do { /* one range for each dimension */
        const uint64_t count = dwarf_hasattr(&range, DW_AT_count)
                                   ? caller_attribute(&range, DW_AT_count)
                                   : caller_attribute(&range, DW_AT_upper_bound) + 1;
        stride = count != 0 && stride / count >= size ? stride / count : size;
        const uint64_t index = part->offset / stride;
        descend(part, &type, index * stride, text_format("[%" PRIu64 "]", index));
    } while (dwarf_siblingof(&range, &range) == 0);
    return true;
}

static bool enter(struct part *part, uint64_t wanted) {
    const int tag = dwarf_tag(&part->type);
    Dwarf_Word size = 0;
    if (part->offset == 0 && dwarf_aggregate_size(&part->type, &size) == 0 && size <= wanted)
        return false;
    if (tag == DW_TAG_array_type)
        return enter_element(part);
    return (tag == DW_TAG_structure_type || tag == DW_TAG_class_type) && enter_member(part);
}

char *variable_part(Dwfl_Module *module, uint64_t address, uint64_t size) {
    Dwarf_Addr elf_bias = 0, dwarf_bias = 0;
    Dwarf *dwarf = module != NULL ? dwfl_module_getdwarf(module, &dwarf_bias) : NULL;
    if (dwarf == NULL || dwfl_module_getelf(module, &elf_bias) == NULL)
        return NULL;
    struct part part = {0};
    Dwarf_Die unit;
    bool found = false;
    for (Dwarf_CU *cu = NULL;
         !found && dwarf_get_units(dwarf, cu, &cu, NULL, NULL, &unit, NULL) == 0;)
        found = find_variable(&unit, address + elf_bias - dwarf_bias, &part, 0);
    if (!found)
        return NULL;

    part.name = text_copy("");
    for (uint32_t depth = 0; depth < MAX_DEPTH && enter(&part, size); depth++)
        continue;
    if (part.offset != 0)
        descend(&part, &part.type, 0, text_format("+0x%" PRIx64, part.offset));
    return part.name;
}
