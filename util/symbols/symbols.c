#include "util/symbols/symbols.h"

#include "util/symbols/caller.h"
#include "util/symbols/demangle.h"
#include "util/text.h"

#include <fcntl.h>
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { OPEN_IMAGES = 64 };

enum question { ASK_OBJECT, ASK_CALL, ASK_LOCK_CALL };

/* What is at one address. The name of an object is kept as a caller's function. */
struct finding {
    uint64_t offset;
    enum question question;
    struct caller caller;
};

struct image {
    char *path;
    Dwfl *session;
    Dwfl_Module *module; /* null if the file is gone or is not ELF */
    void *findings;      /* a tsearch() tree */
};

struct symbols {
    struct image images[OPEN_IMAGES];
    uint32_t next; /* the one to replace */
};

struct symbols *symbols_new(void) {
    unsetenv("DEBUGINFOD_URLS"); /* libdw would ask those servers for missing debug files */
    return allocated(calloc(1, sizeof(struct symbols)));
}

static void image_init(struct image *image, const char *path) {
    static const Dwfl_Callbacks callbacks = {
        .find_debuginfo = dwfl_standard_find_debuginfo,
        .section_address = dwfl_offline_section_address,
    };
    *image = (struct image){.path = text_copy(path), .session = allocated(dwfl_begin(&callbacks))};
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return;
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return;
    image->module = dwfl_report_elf(image->session, path, path, fd, 0, true);
    if (image->module == NULL)
        close(fd);
    dwfl_report_end(image->session, NULL, NULL);
}

static void finding_free(void *finding) {
    caller_deinit(&((struct finding *)finding)->caller);
    free(finding);
}

static void image_deinit(struct image *image) {
    tdestroy(image->findings, finding_free);
    dwfl_end(image->session);
    free(image->path);
}

void symbols_free(struct symbols *symbols) {
    for (uint32_t i = 0; i < OPEN_IMAGES; i++)
        image_deinit(&symbols->images[i]);
    free(symbols);
}

static const char *path_of(const struct shm_summary *summary, struct shm_place place) {
    return summary->images[place.image - 1].path;
}

static struct image *image_named(struct symbols *symbols, const char *path) {
    for (uint32_t i = 0; i < OPEN_IMAGES && symbols->images[i].path != NULL; i++)
        if (strcmp(symbols->images[i].path, path) == 0)
            return &symbols->images[i];
    struct image *image = &symbols->images[symbols->next++ % OPEN_IMAGES];
    image_deinit(image);
    image_init(image, path);
    return image;
}

/* Only a symbol that covers the address counts: in stripped code the nearest is unrelated. */
static char *symbol_at(Dwfl_Module *module, uint64_t address, GElf_Off *offset) {
    Dwarf_Addr bias = 0;
    if (module == NULL || dwfl_module_getelf(module, &bias) == NULL)
        return NULL;
    GElf_Sym symbol;
    const char *name =
        dwfl_module_addrinfo(module, address + bias, offset, &symbol, NULL, NULL, NULL);
    return name != NULL && *offset < symbol.st_size ? demangle(name) : NULL;
}

static char *object_name(Dwfl_Module *module, uint64_t address) {
    GElf_Off offset = 0;
    AUTO_FREE char *name = symbol_at(module, address, &offset);
    if (name == NULL)
        return NULL;
    /* The lock of `omp critical(NAME)`. Clang adds a suffix, and gives no name to the unnamed. */
    static const char critical[] = ".gomp_critical_user_";
    if (text_starts_with(name, critical)) {
        const char *own = name + strlen(critical);
        const int length = (int)strcspn(own, ".");
        return length != 0 ? text_format("%.*s", length, own) : NULL;
    }
    return offset == 0 ? text_copy(name) : text_format("%s+0x%" PRIx64, name, offset);
}

static struct caller caller_of(Dwfl_Module *module, uint64_t return_address, bool takes_lock) {
    struct caller caller = {0};
    if (module == NULL)
        return caller;
    const uint64_t call = return_address - 1;
    caller_init(&caller, module, call, takes_lock);
    if (caller.function == NULL) {
        GElf_Off offset = 0;
        caller.function = symbol_at(module, call, &offset);
        caller.is_wrapper = caller.function != NULL && caller_name_is_wrapper(caller.function);
    }
    return caller;
}

static int compare_findings(const void *left, const void *right) {
    const struct finding *a = left, *b = right;
    if (a->offset != b->offset)
        return a->offset < b->offset ? -1 : 1;
    return (int)a->question - (int)b->question;
}

/* Returns a copy, since the next look-up may close the image. */
static struct caller find(struct image *image, uint64_t offset, enum question question) {
    const struct finding key = {.offset = offset, .question = question};
    struct finding **node = allocated(tsearch(&key, &image->findings, compare_findings));
    if (*node == &key) {
        *node = memcpy(allocated(malloc(sizeof key)), &key, sizeof key);
        if (question != ASK_OBJECT)
            (*node)->caller = caller_of(image->module, offset, question == ASK_LOCK_CALL);
        else
            (*node)->caller.function = object_name(image->module, offset);
    }
    struct caller copy = (*node)->caller;
    copy.function = text_copy_or_null(copy.function);
    copy.file = text_copy_or_null(copy.file);
    return copy;
}

static struct caller look_up(struct symbols *symbols, const struct shm_summary *summary,
                             struct shm_place place, enum question question) {
    if (place.image == 0)
        return (struct caller){0};
    return find(image_named(symbols, path_of(summary, place)), place.offset, question);
}

struct caller symbols_caller(struct symbols *symbols, const char *path, uint64_t return_address) {
    return find(image_named(symbols, path), return_address, ASK_CALL);
}

struct caller symbols_taker(struct symbols *symbols, const char *path, uint64_t return_address) {
    return find(image_named(symbols, path), return_address, ASK_LOCK_CALL);
}

char *symbols_object(struct symbols *symbols, const char *path, uint64_t address) {
    return find(image_named(symbols, path), address, ASK_OBJECT).function;
}

Dwfl_Module *symbols_module(struct symbols *symbols, const char *path) {
    return image_named(symbols, path)->module;
}

static char *place_text(const struct shm_summary *summary, struct shm_place place, bool brief) {
    if (place.image == 0)
        return place.offset != 0 ? text_format("0x%" PRIx64, place.offset) : NULL;
    const char *path = path_of(summary, place);
    return text_format("%s+0x%" PRIx64, brief ? path_base(path) : path, place.offset);
}

/* Takes over its argument. */
static char *printable_or_null(char *text) {
    AUTO_FREE char *raw = text;
    return raw != NULL ? text_printable(raw) : NULL;
}

void lock_names_init(struct lock_names *names, struct symbols *symbols,
                     const struct shm_summary *summary, const struct shm_record *record) {
    /* The outermost frame, unless it is library code and an inner one is not. */
    struct caller best = {0};
    struct shm_place site = {0};
    for (uint32_t i = 0; i < SHM_FRAMES; i++) {
        const struct shm_place frame = record->frames[i];
        if (frame.offset == 0)
            continue;
        struct caller caller = look_up(symbols, summary, frame, ASK_CALL);
        if (site.offset == 0 || best.is_wrapper || !caller.is_wrapper) {
            caller_deinit(&best);
            best = caller;
            site = frame;
        } else {
            caller_deinit(&caller);
        }
    }
    if (best.function == NULL)
        best.function = place_text(summary, site, true);

    struct caller object = look_up(symbols, summary, record->object, ASK_OBJECT);
    *names = (struct lock_names){
        .object = printable_or_null(object.function),
        .function = printable_or_null(best.function),
        .file = printable_or_null(best.file),
        .line = best.line,
        .site = printable_or_null(place_text(summary, site, false)),
    };
}

void lock_names_deinit(struct lock_names *names) {
    free(names->object);
    free(names->function);
    free(names->file);
    free(names->site);
    *names = (struct lock_names){0};
}
