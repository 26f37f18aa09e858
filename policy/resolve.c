/* The file is read once, however many sites there are: each function and each line is looked up in
 * a sorted table of what is wanted. Where a name could mean several stretches, all are taken. */
#include "policy/resolve.h"

#include "policy/names.h"
#include "policy/site.h"
#include "util/symbols/caller.h"
#include "util/text.h"

#include <dwarf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_DEPTH = 512 };

/* A function has line 0, and a line has an empty base. */
struct wanted {
    char *name; /* a function's key, or a source file */
    const char *base;
    uint64_t line;
    struct shm_verdict verdict;
};

struct search {
    struct wanted *table;
    size_t count;
    bool has_functions;
    bool has_lines;
    uint64_t bias; /* from the current addresses to those in the ELF file */
    struct ranges *found;
};

static int compare_wanted(const void *left, const void *right) {
    const struct wanted *a = left, *b = right;
    return a->line != b->line ? (a->line > b->line) - (a->line < b->line)
                              : strcmp(a->base, b->base);
}

/* The entries with this base and line, one after another: `previous` is null for the first. */
static const struct wanted *next_wanted(const struct search *search, const char *base,
                                        uint64_t line, const struct wanted *previous) {
    const struct wanted probe = {.base = base, .line = line};
    if (previous != NULL) {
        const struct wanted *next = previous + 1;
        return next < search->table + search->count && compare_wanted(next, &probe) == 0 ? next
                                                                                         : NULL;
    }
    const struct wanted *first =
        bsearch(&probe, search->table, search->count, sizeof probe, compare_wanted);
    while (first != NULL && first > search->table && compare_wanted(first - 1, &probe) == 0)
        first--;
    return first;
}

/* `end` is the first address after the code. A line includes it, as the return address of its last
 * call. A function does not, since that may be the start of another. */
static void add(struct search *search, const struct wanted *wanted, uint64_t start, uint64_t end) {
    if (start == 0 || end < start || (end == start && wanted->line == 0))
        return; /* the linker leaves discarded code at address 0 */
    ranges_add(search->found, (struct shm_site){.low = start + search->bias,
                                                .high = end + search->bias - (wanted->line == 0),
                                                .verdict = wanted->verdict});
}

static void add_die(struct search *search, const struct wanted *wanted, Dwarf_Die *die) {
    Dwarf_Addr base = 0, start = 0, end = 0;
    for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &start, &end)) > 0;)
        add(search, wanted, start,
            end + (wanted->line == 0 && dwarf_tag(die) != DW_TAG_subprogram));
}

static void search_symbols(struct search *search, Dwfl_Module *module) {
    const int count = dwfl_module_getsymtab(module);
    for (int i = 0; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr address = 0;
        const char *name = dwfl_module_getsym_info(module, i, &symbol, &address, NULL, NULL, NULL);
        if (name == NULL || GELF_ST_TYPE(symbol.st_info) != STT_FUNC ||
            symbol.st_shndx == SHN_UNDEF)
            continue;
        AUTO_FREE char *key = function_key(name);
        for (const struct wanted *wanted = NULL;
             (wanted = next_wanted(search, function_key_base(key), 0, wanted)) != NULL;)
            if (function_key_matches(wanted->name, key))
                add(search, wanted, address, address + (symbol.st_size != 0 ? symbol.st_size : 1));
    }
}

static void search_function(struct search *search, Dwarf_Die *die) {
    const char *name = dwarf_diename(die);
    if (name == NULL || (!dwarf_hasattr(die, DW_AT_low_pc) && !dwarf_hasattr(die, DW_AT_ranges)))
        return;
    AUTO_FREE char *base = function_key(name);
    AUTO_FREE char *key = NULL; /* slow to work out, so only once the base matches */
    for (const struct wanted *wanted = NULL;
         (wanted = next_wanted(search, base, 0, wanted)) != NULL;) {
        if (key == NULL) {
            AUTO_FREE char *qualified = caller_function_name(die);
            key = function_key(qualified);
        }
        if (function_key_matches(wanted->name, key))
            add_die(search, wanted, die);
    }
}

/* Code that was inlined at a line, such as a lock_guard's, has the lines of its own source. */
static void search_inlined_call(struct search *search, Dwarf_Die *die, Dwarf_Files *files) {
    const Dwarf_Word line = caller_attribute(die, DW_AT_call_line);
    for (const struct wanted *wanted = NULL;
         line != 0 && (wanted = next_wanted(search, "", line, wanted)) != NULL;) {
        const char *file = dwarf_filesrc(files, caller_attribute(die, DW_AT_call_file), NULL, NULL);
        if (file != NULL && source_file_matches(wanted->name, file))
            add_die(search, wanted, die);
    }
}

static void search_children(struct search *search, Dwarf_Die *parent, Dwarf_Files *files,
                            uint32_t depth) {
    Dwarf_Die die;
    if (depth == MAX_DEPTH || dwarf_child(parent, &die) != 0)
        return;
    do {
        const int tag = dwarf_tag(&die);
        if (search->has_functions && (tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine))
            search_function(search, &die);
        if (files != NULL && tag == DW_TAG_inlined_subroutine)
            search_inlined_call(search, &die, files);
        search_children(search, &die, files, depth + 1);
    } while (dwarf_siblingof(&die, &die) == 0);
}

static void search_line_table(struct search *search, Dwarf_Die *unit) {
    Dwarf_Lines *rows = NULL;
    size_t count = 0;
    if (dwarf_getsrclines(unit, &rows, &count) != 0)
        return;
    for (size_t i = 0; i + 1 < count; i++) {
        Dwarf_Line *row = dwarf_onesrcline(rows, i);
        int line = 0;
        bool is_end = false;
        Dwarf_Addr start = 0, end = 0;
        if (dwarf_lineno(row, &line) != 0 || line <= 0 ||
            dwarf_lineendsequence(row, &is_end) != 0 || is_end ||
            dwarf_lineaddr(row, &start) != 0 ||
            dwarf_lineaddr(dwarf_onesrcline(rows, i + 1), &end) != 0)
            continue;
        for (const struct wanted *wanted = NULL;
             (wanted = next_wanted(search, "", (uint64_t)line, wanted)) != NULL;) {
            const char *file = dwarf_linesrc(row, NULL, NULL);
            if (file != NULL && source_file_matches(wanted->name, file))
                add(search, wanted, start, end);
        }
    }
}

/* The unit's source files if any of them is wanted, or else null. */
static Dwarf_Files *wanted_files(const struct search *search, Dwarf_Die *unit) {
    Dwarf_Files *files = NULL;
    size_t count = 0;
    if (!search->has_lines || dwarf_getsrcfiles(unit, &files, &count) != 0)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        const char *file = dwarf_filesrc(files, i, NULL, NULL);
        for (size_t j = 0; file != NULL && j < search->count; j++)
            if (search->table[j].line != 0 && source_file_matches(search->table[j].name, file))
                return files;
    }
    return NULL;
}

static void search_module(struct search *search, Dwfl_Module *module) {
    Dwarf_Addr elf_bias = 0, dwarf_bias = 0;
    dwfl_module_getelf(module, &elf_bias);
    search->bias = -elf_bias;
    if (search->has_functions)
        search_symbols(search, module);

    Dwarf *dwarf = dwfl_module_getdwarf(module, &dwarf_bias);
    search->bias = dwarf_bias - elf_bias;
    Dwarf_Die unit, split;
    uint8_t type = 0;
    for (Dwarf_CU *cu = NULL;
         dwarf != NULL && dwarf_get_units(dwarf, cu, &cu, NULL, &type, &unit, &split) == 0;) {
        Dwarf_Files *files = wanted_files(search, &unit);
        if (files != NULL)
            search_line_table(search, &unit);
        if (files != NULL || search->has_functions)
            search_children(search, type == DW_UT_skeleton && split.addr != NULL ? &split : &unit,
                            files, 0);
    }
}

/* A section starts where its lock call returns, so the address of a call stands for that too. */
static uint64_t call_length(Dwfl_Module *module, uint64_t offset) {
    Dwarf_Addr bias = 0;
    Elf *elf = dwfl_module_getelf(module, &bias);
    GElf_Phdr segment;
    for (int i = 0; gelf_getphdr(elf, i, &segment) != NULL; i++) {
        if (segment.p_type != PT_LOAD || offset - segment.p_vaddr >= segment.p_filesz)
            continue;
        const uint64_t position = segment.p_offset + offset - segment.p_vaddr;
        const Elf_Data *code = elf_getdata_rawchunk(elf, (int64_t)position, 2, ELF_T_BYTE);
        if (code != NULL && memcmp(code->d_buf, "\xe8", 1) == 0)
            return 5; /* call rel32 */
        if (code != NULL && memcmp(code->d_buf, "\xff\x15", 2) == 0)
            return 6; /* call *rel32(%rip) */
    }
    return 0;
}

static void want(struct search *search, const struct site *site, struct shm_verdict verdict) {
    struct wanted *wanted = &search->table[search->count++];
    if (site->kind == SITE_LINE) {
        *wanted = (struct wanted){.name = text_copy(site->name), .base = "", .line = site->number};
        search->has_lines = true;
    } else {
        *wanted = (struct wanted){.name = function_key(site->name)};
        wanted->base = function_key_base(wanted->name);
        search->has_functions = true;
    }
    wanted->verdict = verdict;
}

static void resolve_in(Dwfl_Module *module, struct ranges *found, const struct site_verdict *sites,
                       size_t count, int fd, const char *path) {
    AUTO_FREE struct wanted *table = allocated(calloc(count + 1, sizeof *table));
    struct search search = {.table = table, .found = found};
    for (size_t i = 0; i < count; i++) {
        struct site site;
        site_init(&site, sites[i].site);
        if (site.kind != SITE_OFFSET)
            want(&search, &site, sites[i].verdict);
        else if (image_matches(site.name, path, fd))
            ranges_add(found,
                       (struct shm_site){.low = site.number,
                                         .high = site.number + call_length(module, site.number),
                                         .verdict = sites[i].verdict});
        site_deinit(&site);
    }
    qsort(table, search.count, sizeof *table, compare_wanted);
    if (search.count != 0)
        search_module(&search, module);
    for (size_t i = 0; i < search.count; i++)
        free(table[i].name);
}

bool resolve_sites(struct ranges *found, const struct site_verdict *sites, size_t count, int fd,
                   const char *path) {
    static const Dwfl_Callbacks callbacks = {
        .find_debuginfo = dwfl_standard_find_debuginfo,
        .section_address = dwfl_offline_section_address,
    };
    unsetenv("DEBUGINFOD_URLS"); /* libdw would ask those servers for missing debug files */
    const int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (copy < 0)
        return false;
    Dwfl *session = allocated(dwfl_begin(&callbacks));
    Dwfl_Module *module = dwfl_report_elf(session, path, path, copy, 0, true);
    dwfl_report_end(session, NULL, NULL);
    if (module != NULL)
        resolve_in(module, found, sites, count, fd, path);
    else
        close(copy);
    dwfl_end(session);
    return module != NULL;
}
