#include "util/symbols/caller.h"

#include "util/symbols/demangle.h"
#include "util/text.h"

#include <dwarf.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEPTH = 128 };

/* A function and those inlined into it at one address, outermost first. */
struct chain {
    Dwarf_Die dies[MAX_DEPTH];
    uint32_t count;
};

bool caller_name_is_wrapper(const char *function) {
    static const char *const prefixes[] = {
        "std::", "boost::", "__gnu_cxx::", "__gthread", "__glibcxx_", "__libcpp_"};
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        if (text_starts_with(function, prefixes[i]))
            return true;
    return false;
}

static bool matches(const char *pattern, const char *text) {
    regex_t expression;
    if (regcomp(&expression, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        return false;
    const bool is_match = regexec(&expression, text, 0, NULL, 0) == 0;
    regfree(&expression);
    return is_match;
}

bool caller_name_takes_lock(const char *function) {
    AUTO_FREE char *name = without_template_arguments(function);
    return matches("((^|[_:])((rd|wr|rw|try|spin)?lock|locker|guard|acquire)|Lock|Locker|Guard|"
                   "Acquire)(<>)?$|(^|:)(lock|acquire)_[a-z]+$",
                   name) &&
           !matches("[Ww]ith|[Uu]nder", name);
}

/* Goes through every unit, because clang writes no .debug_aranges for dwarf_addrdie. */
static bool find_unit(Dwarf *dwarf, Dwarf_Addr pc, Dwarf_Die *unit) {
    if (dwarf_addrdie(dwarf, pc, unit) != NULL)
        return true;
    for (Dwarf_CU *cu = NULL; dwarf_get_units(dwarf, cu, &cu, NULL, NULL, unit, NULL) == 0;)
        if (dwarf_haspc(unit, pc) > 0)
            return true;
    return false;
}

static bool may_hold_functions(int tag) {
    return tag == DW_TAG_namespace || tag == DW_TAG_class_type || tag == DW_TAG_structure_type ||
           tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block;
}

/* dwarf_getscopes misses functions that are defined inside namespaces and other functions, as
 * lambdas are. */
static bool find_chain(Dwarf_Die *parent, Dwarf_Addr pc, struct chain *chain, uint32_t depth) {
    Dwarf_Die die;
    if (depth == MAX_DEPTH || dwarf_child(parent, &die) != 0)
        return false;
    do {
        const int tag = dwarf_tag(&die);
        const bool is_function = tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine;
        if (is_function && dwarf_haspc(&die, pc) > 0) {
            chain->dies[chain->count++] = die;
            find_chain(&die, pc, chain, depth + 1);
            return true;
        }
        if (may_hold_functions(tag) && find_chain(&die, pc, chain, depth + 1))
            return true;
    } while (dwarf_siblingof(&die, &die) == 0);
    return false;
}

/* Follows an instance of a function back to its declaration, which stands in its scope. */
static Dwarf_Die declaration_of(Dwarf_Die die) {
    for (uint32_t i = 0; i < MAX_DEPTH; i++) {
        Dwarf_Attribute link;
        Dwarf_Die target;
        if ((dwarf_attr(&die, DW_AT_abstract_origin, &link) == NULL &&
             dwarf_attr(&die, DW_AT_specification, &link) == NULL) ||
            dwarf_formref_die(&link, &target) == NULL)
            break;
        die = target;
    }
    return die;
}

static char *qualified_name(Dwarf_Die *die) {
    Dwarf_Die declaration = declaration_of(*die);
    char *name = text_copy(dwarf_diename(die));
    AUTO_FREE Dwarf_Die *scopes = NULL;
    const int count = dwarf_getscopes_die(&declaration, &scopes);
    for (int i = 1; i < count; i++) {
        const int tag = dwarf_tag(&scopes[i]);
        const char *scope = dwarf_diename(&scopes[i]);
        if (scope == NULL && (tag == DW_TAG_structure_type || tag == DW_TAG_class_type))
            scope = "{lambda}";
        if (scope != NULL && may_hold_functions(tag)) {
            AUTO_FREE char *inner = name;
            name = text_format("%s::%s", scope, inner);
        }
    }
    return name;
}

char *caller_function_name(Dwarf_Die *die) {
    Dwarf_Attribute attribute;
    const char *symbol =
        dwarf_formstring(dwarf_attr_integrate(die, DW_AT_linkage_name, &attribute));
    if (symbol != NULL)
        return demangle(symbol);
    return dwarf_diename(die) != NULL ? qualified_name(die) : NULL;
}

Dwarf_Word caller_attribute(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word value = 0;
    return dwarf_formudata(dwarf_attr(die, name, &attribute), &value) == 0 ? value : 0;
}

static void set_source(struct caller *caller, const char *file, Dwarf_Word line) {
    free(caller->file);
    caller->file = file != NULL ? text_copy(file) : NULL;
    caller->line = (uint32_t)line;
}

static void set_source_to_call_of(struct caller *caller, Dwarf_Die *unit, Dwarf_Die *inlined) {
    Dwarf_Files *files = NULL;
    if (dwarf_getsrcfiles(unit, &files, NULL) == 0)
        set_source(caller,
                   dwarf_filesrc(files, caller_attribute(inlined, DW_AT_call_file), NULL, NULL),
                   caller_attribute(inlined, DW_AT_call_line));
}

void caller_init(struct caller *caller, Dwfl_Module *module, uint64_t address, bool takes_lock) {
    *caller = (struct caller){0};
    Dwarf_Addr elf_bias = 0, dwarf_bias = 0;
    Dwarf *dwarf = dwfl_module_getdwarf(module, &dwarf_bias);
    if (dwarf == NULL || dwfl_module_getelf(module, &elf_bias) == NULL)
        return;
    const Dwarf_Addr pc = address + elf_bias - dwarf_bias;
    Dwarf_Die unit;
    if (!find_unit(dwarf, pc, &unit))
        return;

    Dwarf_Line *row = dwarf_getsrc_die(&unit, pc);
    int line = 0;
    if (row != NULL && dwarf_lineno(row, &line) == 0)
        set_source(caller, dwarf_linesrc(row, NULL, NULL), (Dwarf_Word)line);

    struct chain chain = {.count = 0};
    find_chain(&unit, pc, &chain, 0);
    for (uint32_t i = chain.count; i-- > 0;) {
        free(caller->function);
        caller->function = caller_function_name(&chain.dies[i]);
        caller->is_wrapper = caller->function != NULL && caller_name_is_wrapper(caller->function);
        if (i == 0 || caller->function == NULL ||
            !(caller->is_wrapper || (takes_lock && caller_name_takes_lock(caller->function))))
            break;
        set_source_to_call_of(caller, &unit, &chain.dies[i]);
    }
}

void caller_deinit(struct caller *caller) {
    free(caller->function);
    free(caller->file);
    *caller = (struct caller){0};
}
