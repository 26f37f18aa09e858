/* Symbols are found by walking the dynamic linker's list, because dlsym() takes a lock and can
 * allocate, and the first lock call may come from inside the allocator or the linker. */
#include "shim/real.h"

#include <dlfcn.h>
#include <link.h>

real_function *_Atomic real_table[REAL_COUNT];

static const char names[REAL_COUNT][28] = {
    [OP_MUTEX | OP_BLOCK] = "pthread_mutex_lock",
    [OP_MUTEX | OP_TRY] = "pthread_mutex_trylock",
    [OP_MUTEX | OP_TIMED] = "pthread_mutex_timedlock",
    [OP_MUTEX | OP_CLOCK] = "pthread_mutex_clocklock",
    [OP_READ | OP_BLOCK] = "pthread_rwlock_rdlock",
    [OP_READ | OP_TRY] = "pthread_rwlock_tryrdlock",
    [OP_READ | OP_TIMED] = "pthread_rwlock_timedrdlock",
    [OP_READ | OP_CLOCK] = "pthread_rwlock_clockrdlock",
    [OP_WRITE | OP_BLOCK] = "pthread_rwlock_wrlock",
    [OP_WRITE | OP_TRY] = "pthread_rwlock_trywrlock",
    [OP_WRITE | OP_TIMED] = "pthread_rwlock_timedwrlock",
    [OP_WRITE | OP_CLOCK] = "pthread_rwlock_clockwrlock",
    [OP_SPIN | OP_BLOCK] = "pthread_spin_lock",
    [OP_SPIN | OP_TRY] = "pthread_spin_trylock",
    [OP_C11 | OP_BLOCK] = "mtx_lock",
    [OP_C11 | OP_TRY] = "mtx_trylock",
    [OP_C11 | OP_TIMED] = "mtx_timedlock",
    [REAL_SYSCALL] = "syscall",
    [REAL_PRCTL] = "prctl",
    [REAL_MPROTECT] = "mprotect",
    [REAL_PKEY_MPROTECT] = "pkey_mprotect",
    [REAL_DLOPEN] = "dlopen",
    [REAL_MAKECONTEXT] = "makecontext",
    [REAL_DLMOPEN] = "dlmopen",
    [REAL_DLSYM] = "dlsym",
    [REAL_DLVSYM] = "dlvsym",
    [REAL_SETCANCELTYPE] = "pthread_setcanceltype",
    [REAL_MUTEX_UNLOCK] = "pthread_mutex_unlock",
    [REAL_RWLOCK_UNLOCK] = "pthread_rwlock_unlock",
    [REAL_SPIN_UNLOCK] = "pthread_spin_unlock",
    [REAL_MUTEX_INIT] = "pthread_mutex_init",
    [REAL_MUTEX_DESTROY] = "pthread_mutex_destroy",
    [REAL_RWLOCK_INIT] = "pthread_rwlock_init",
    [REAL_RWLOCK_DESTROY] = "pthread_rwlock_destroy",
    [REAL_SPIN_INIT] = "pthread_spin_init",
    [REAL_SPIN_DESTROY] = "pthread_spin_destroy",
    [REAL_MTX_INIT] = "mtx_init",
    [REAL_MTX_DESTROY] = "mtx_destroy",
    [REAL_COND_WAIT] = "pthread_cond_wait",
    [REAL_COND_TIMEDWAIT] = "pthread_cond_timedwait",
    [REAL_COND_CLOCKWAIT] = "pthread_cond_clockwait",
    [REAL_CND_WAIT] = "cnd_wait",
    [REAL_CND_TIMEDWAIT] = "cnd_timedwait",
    [REAL_OLD_COND_WAIT] = "pthread_cond_wait",
    [REAL_OLD_COND_TIMEDWAIT] = "pthread_cond_timedwait",
    [REAL_PTHREAD_CREATE] = "pthread_create",
    [REAL_THRD_CREATE] = "thrd_create",
    [REAL_SIGACTION] = "sigaction",
    [REAL_SIGNAL] = "signal",
    [REAL_SYSV_SIGNAL] = "sysv_signal",
    [REAL_SIGSET] = "sigset",
    [REAL_DLCLOSE] = "dlclose",
    [REAL_MTX_UNLOCK] = "mtx_unlock",
    [REAL_SIGPROCMASK] = "sigprocmask",
    [REAL_PTHREAD_SIGMASK] = "pthread_sigmask",
    [REAL_SIGLONGJMP] = "siglongjmp",
    [REAL_LONGJMP_CHK] = "__longjmp_chk",
    [REAL_SETCONTEXT] = "setcontext",
    [REAL_SWAPCONTEXT] = "swapcontext",
    [REAL_SIGBLOCK] = "sigblock",
    [REAL_SIGSETMASK] = "sigsetmask",
    [REAL_SIGHOLD] = "sighold",
};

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

static bool same_text(const char *a, const char *b) {
    for (; *a == *b; a++, b++)
        if (*a == '\0')
            return true;
    return false;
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

uint64_t real_find_in(const struct link_map *map, const char *name, bool old) {
    return find_in(map, name, old ? VERSION_OLD : VERSION_DEFAULT);
}

bool real_imports(const struct link_map *map, bool (*matches)(const char *name, bool versioned)) {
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

COLD real_function *real_resolve(uint32_t which) {
    const bool old = which == REAL_OLD_COND_WAIT || which == REAL_OLD_COND_TIMEDWAIT;
    real_function *function =
        (real_function *)find_after(own_map(), names[which], old ? VERSION_OLD : VERSION_DEFAULT);
    if (function == NULL) /* the C library was loaded ahead of the shim */
        function = (real_function *)real_find_libc(names[which]);
    store_relaxed(&real_table[which], function);
    return function;
}

uint32_t real_named(const char *name) {
    name += name[0] == '_' && name[1] == '_' ? 2 : 0; /* an alias */
    for (uint32_t which = 0; which < REAL_COUNT; which++)
        if (names[which][0] != '\0' && same_text(names[which], name))
            return which;
    return REAL_COUNT;
}

bool real_comes_first(uint64_t address) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return true; /* the linker takes it for the main program */
    const struct link_map *map = own_map();
    while (map != NULL && map != found.dlfo_link_map)
        map = map->l_prev;
    return map != NULL;
}

uint64_t real_find_shared(const char *name) {
    return find_after(_r_debug.r_map, name, VERSION_DEFAULT);
}

uint64_t real_find_libc(const char *name) {
    for (const struct link_map *map = _r_debug.r_map; map != NULL; map = map->l_next)
        if (find_in(map, "gnu_get_libc_version", VERSION_DEFAULT) != 0)
            return find_in(map, name, VERSION_DEFAULT);
    return 0;
}

bool real_resolve_all(void) {
    bool direct = true;
    for (uint32_t which = 0; which < REAL_COUNT; which++) {
        if (names[which][0] == '\0')
            continue;
        const uint64_t address = (uint64_t)real(which);
        if (which < REAL_SYSCALL || (which >= REAL_MUTEX_UNLOCK && which <= REAL_SPIN_UNLOCK))
            direct &= address == real_find_libc(names[which]);
    }
    return direct;
}
