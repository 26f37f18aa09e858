/* Symbols are found by walking the dynamic linker's list, because dlsym() takes a lock and can
 * allocate, and the first lock call may come from inside the allocator or the linker. */
#include "shim/support/symbols.h"
#include "pic/program/images.h"

#include <dlfcn.h>
#include <link.h>

enum version { VERSION_DEFAULT, VERSION_OLD = 0x8000 };

struct symbols {
    const uint32_t *hash;
    const uint32_t *old_hash;
    const Elf64_Sym *table;
    const char *strings;
    const Elf64_Versym *versions;
};

static struct symbols symbols_of(const struct link_map *map) {
    struct symbols symbols = {0};
    if (!image_is_intact((const void *)map->l_addr))
        return symbols;
    for (const Elf64_Dyn *entry = map->l_ld; entry != NULL && entry->d_tag != DT_NULL; entry++) {
        /* The linker relocates these in place, unless the section is read-only. */
        const uint64_t value = entry->d_un.d_ptr;
        const void *address = (const void *)(value < map->l_addr ? value + map->l_addr : value);
        if (entry->d_tag == DT_GNU_HASH)
            symbols.hash = address;
        else if (entry->d_tag == DT_HASH)
            symbols.old_hash = address;
        else if (entry->d_tag == DT_SYMTAB)
            symbols.table = address;
        else if (entry->d_tag == DT_STRTAB)
            symbols.strings = address;
        else if (entry->d_tag == DT_VERSYM)
            symbols.versions = address;
    }
    return symbols;
}

/* How many symbols come before those in the GNU hash table, or all of them. These hold a library's
 * imports. */
static uint32_t unhashed_count(const struct symbols *symbols) {
    const uint32_t *hash = symbols->old_hash != NULL ? symbols->old_hash : symbols->hash;
    return hash != NULL && symbols->table != NULL && symbols->strings != NULL ? hash[1] : 0;
}

static uint64_t definition(const struct link_map *map, const struct symbols *symbols, uint32_t i,
                           const char *name, enum version version) {
    const Elf64_Sym *symbol = &symbols->table[i];
    const uint32_t age = symbols->versions == NULL ? 0 : symbols->versions[i] & VERSION_OLD;
    if (symbol->st_shndx == SHN_UNDEF || age != version ||
        !same_text(&symbols->strings[symbol->st_name], name))
        return 0;
    const uint64_t address = map->l_addr + symbol->st_value;
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? ((uint64_t(*)(void))address)()
                                                           : address;
}

static uint64_t find_in(const struct link_map *map, const char *name, enum version version) {
    const struct symbols symbols = symbols_of(map);
    uint64_t address = 0;
    for (uint32_t i = symbols.hash == NULL ? unhashed_count(&symbols) : 0; i > 0 && address == 0;)
        address = definition(map, &symbols, --i, name, version);
    if (symbols.hash == NULL || symbols.table == NULL || symbols.strings == NULL ||
        symbols.hash[0] == 0)
        return address;
    uint32_t hash = 5381;
    for (const char *c = name; *c != '\0'; c++)
        hash = hash * 33 + (uint8_t)*c;

    const uint32_t first = symbols.hash[1];
    const uint32_t *buckets = &symbols.hash[4 + 2 * symbols.hash[2]];
    const uint32_t *chains = &buckets[symbols.hash[0]];
    for (uint32_t i = buckets[hash % symbols.hash[0]]; i >= first && i != 0; i++) {
        address = definition(map, &symbols, i, name, version);
        if (address != 0 || (chains[i - first] & 1) != 0)
            break;
    }
    return address;
}

uint64_t symbol_find_in(const struct link_map *map, const char *name, bool old) {
    return find_in(map, name, old ? VERSION_OLD : VERSION_DEFAULT);
}

bool symbol_imports(const struct link_map *map, bool (*matches)(const char *name, bool versioned)) {
    const struct symbols symbols = symbols_of(map);
    for (uint32_t i = 1; i < unhashed_count(&symbols); i++)
        if (symbols.table[i].st_shndx == SHN_UNDEF &&
            matches(&symbols.strings[symbols.table[i].st_name],
                    symbols.versions != NULL && symbols.versions[i] > VER_NDX_GLOBAL))
            return true;
    return false;
}

static uint64_t find_after(const struct link_map *map, const char *name, enum version version) {
    uint64_t address = 0;
    while (address == 0 && (map = map->l_next) != NULL)
        address = find_in(map, name, version);
    return address;
}

static const struct link_map *own_map(void) {
    const struct link_map *map = _r_debug.r_map;
    while (map->l_ld != _DYNAMIC)
        map = map->l_next;
    return map;
}

bool symbol_comes_first(uint64_t address) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return true; /* the linker takes it for the main program */
    const struct link_map *map = own_map();
    while (map != NULL && map != found.dlfo_link_map)
        map = map->l_prev;
    return map != NULL;
}

uint64_t symbol_find_shared(const char *name) {
    return find_after(_r_debug.r_map, name, VERSION_DEFAULT);
}

uint64_t symbol_find_libc(const char *name) {
    for (const struct link_map *map = _r_debug.r_map; map != NULL; map = map->l_next)
        if (find_in(map, "gnu_get_libc_version", VERSION_DEFAULT) != 0)
            return find_in(map, name, VERSION_DEFAULT);
    return 0;
}

uint64_t symbol_find_next(const char *name, bool old) {
    return find_after(own_map(), name, old ? VERSION_OLD : VERSION_DEFAULT);
}
