#include "analysis/model/naming.h"

#include "analysis/model/variable.h"
#include "util/symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Finding a member means reading all of an image's DWARF, so only the first few are looked for. */
enum { DETAILED_VARIABLES = 64 };

/* A file as it was recorded. Many processes usually share one. */
struct file {
    const char *path;  /* printable */
    const char *local; /* the copy on this host, or null */
};

struct naming {
    struct findings *findings;
    const char *folder;
    struct symbols *symbols;
    struct names identities; /* numbered as `files` */
    struct file *files;
    size_t file_count;
    uint32_t *file_of_image; /* 1 + an index, or 0 */
    struct index by_address, by_source;
    uint32_t detailed;
};

struct naming *naming_new(struct findings *findings, const char *folder) {
    struct naming *naming = allocated(malloc(sizeof *naming));
    *naming = (struct naming){
        .findings = findings,
        .folder = folder,
        .symbols = symbols_new(),
        .file_of_image = allocated(calloc(findings->profile->image_count + 1, sizeof(uint32_t))),
    };
    return naming;
}

void naming_free(struct naming *naming) {
    symbols_free(naming->symbols);
    names_deinit(&naming->identities);
    index_deinit(&naming->by_address);
    index_deinit(&naming->by_source);
    free(naming->files);
    free(naming->file_of_image);
    free(naming);
}

static bool is_copy(Dwfl_Module *module, const struct profile_image *image) {
    const unsigned char *id = NULL;
    GElf_Addr address = 0;
    const int size = dwfl_module_build_id(module, &id, &address);
    return size <= 0 ? image->build_id_size == 0
                     : (uint32_t)size == image->build_id_size &&
                           memcmp(id, image->build_id, image->build_id_size) == 0;
}

static struct file find_file(struct naming *naming, const struct profile_image *image,
                             const char *id) {
    struct findings *findings = naming->findings;
    const char *folder = naming->folder;
    char *candidates[] = {
        folder != NULL ? text_format("%s/%s", folder, image->path) : NULL,
        folder != NULL ? text_format("%s/%s", folder, path_base(image->path)) : NULL,
        text_copy(image->path),
        id[0] != '\0' ? text_format("/usr/lib/debug/.build-id/%.2s/%s.debug", id, id + 2) : NULL,
    };
    struct file file = {.path = findings_text(findings, "%s", image->path)};
    bool has_changed = false;
    for (size_t i = 0; i < sizeof candidates / sizeof *candidates; i++) {
        Dwfl_Module *module = file.local == NULL && candidates[i] != NULL
                                  ? symbols_module(naming->symbols, candidates[i])
                                  : NULL;
        if (module != NULL && is_copy(module, image))
            file.local = names_keep(&findings->texts, candidates[i]);
        has_changed |= module != NULL;
        free(candidates[i]);
    }
    /* The vDSO has a name, but no file. */
    if (file.local == NULL && strchr(image->path, '/') != NULL) {
        const char *warning =
            findings_text(findings, "%s %s, so its code is shown as offsets; see --symbols.",
                          file.path, has_changed ? "has changed since the run" : "is missing");
        *APPEND(findings->warnings, findings->warning_count) = warning;
    }
    return file;
}

static uint32_t file_number(struct naming *naming, const struct profile_image *image) {
    uint32_t *known = &naming->file_of_image[image - naming->findings->profile->images];
    if (*known == 0) {
        char id[2 * BUILD_ID_BYTES + 1] = "";
        for (size_t i = 0; i < image->build_id_size; i++)
            snprintf(&id[2 * i], 3, "%02x", image->build_id[i]);
        AUTO_FREE char *identity = text_format("%s %s", id, image->path);
        *known = 1 + names_number(&naming->identities, identity);
        if (*known > naming->file_count) {
            const struct file file = find_file(naming, image, id);
            *APPEND(naming->files, naming->file_count) = file;
        }
    }
    return *known - 1;
}

static struct location describe(struct naming *naming, struct file file, uint64_t offset,
                                bool is_call) {
    struct findings *findings = naming->findings;
    struct caller caller = {0};
    if (file.local != NULL)
        caller = is_call ? symbols_taker(naming->symbols, file.local, offset)
                         : symbols_caller(naming->symbols, file.local, offset + 1);
    struct location location = {
        .image = file.path, .offset = offset, .is_wrapper = caller.is_wrapper};
    if (caller.file != NULL && caller.line != 0) {
        location.file = findings_text(findings, "%s", caller.file);
        location.line = caller.line;
        location.where =
            findings_text(findings, "%s:%" PRIu32, path_base(location.file), location.line);
    } else if (file.path != NULL) {
        location.where = findings_text(findings, "%s+0x%" PRIx64, path_base(file.path), offset);
    } else {
        location.where = offset != 0 ? findings_text(findings, "0x%" PRIx64, offset) : "unknown";
    }
    location.function =
        caller.function != NULL ? findings_text(findings, "%s", caller.function) : location.where;
    caller_deinit(&caller);
    return location;
}

/* All copies that a compiler makes of a source line share one location. The strings are interned,
 * so their pointers can be compared. */
static uint32_t keep_location(struct naming *naming, struct location location) {
    struct findings *findings = naming->findings;
    if (location.file != NULL) {
        uint32_t *slot =
            index_slot(&naming->by_source,
                       KEY((uintptr_t)location.function, (uintptr_t)location.file, location.line));
        if (*slot != INDEX_ABSENT)
            return *slot;
        *slot = (uint32_t)findings->location_count;
    }
    *APPEND(findings->locations, findings->location_count) = location;
    return (uint32_t)findings->location_count - 1;
}

static uint32_t location_at(struct naming *naming, uint32_t latest, uint64_t address,
                            bool is_call) {
    const struct profile_image *image =
        profile_image_of(naming->findings->profile, latest, address - is_call);
    const uint32_t number = image != NULL ? file_number(naming, image) : PROFILE_NONE;
    const uint64_t offset = image != NULL ? address - image->bias : address;
    uint32_t *slot = index_slot(&naming->by_address, KEY(number, offset, is_call));
    if (*slot == INDEX_ABSENT) {
        const struct file file = image != NULL ? naming->files[number] : (struct file){0};
        *slot = keep_location(naming, describe(naming, file, offset, is_call));
    }
    return *slot;
}

uint32_t naming_call(struct naming *naming, uint32_t latest, uint64_t return_address) {
    return location_at(naming, latest, return_address, true);
}

uint32_t naming_instruction(struct naming *naming, uint32_t latest, uint64_t pc) {
    return location_at(naming, latest, pc, false);
}

const char *naming_variable(struct naming *naming, uint32_t latest, uint64_t address,
                            uint64_t size) {
    const struct profile_image *image =
        profile_image_of(naming->findings->profile, latest, address);
    if (image == NULL)
        return NULL;
    const uint32_t number = file_number(naming, image);
    const char *local = naming->files[number].local;
    const uint64_t offset = address - image->bias;
    AUTO_FREE char *name = local != NULL ? symbols_object(naming->symbols, local, offset) : NULL;
    if (name == NULL)
        return NULL;
    AUTO_FREE char *part = naming->detailed++ < DETAILED_VARIABLES
                               ? variable_part(symbols_module(naming->symbols, local), offset, size)
                               : NULL;
    char *plus = strrchr(name, '+');
    if (part != NULL && plus != NULL && text_starts_with(plus, "+0x"))
        *plus = '\0';
    return findings_text(naming->findings, "%s%s", name, part != NULL ? part : "");
}
