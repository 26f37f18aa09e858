#include "pic/program/image_table.h"

#include "base/syscall.h"
#include "pic/program/images.h"
#include "store/entry.h"

#include <string.h>
#include <sys/single_threaded.h>
#include <sys/stat.h>

enum { RECORDS = 512 };

static struct {
    uint32_t count;
    _Atomic uint32_t version;
    struct image_record records[RECORDS];
} table;

static int add_loaded(struct dl_phdr_info *info, size_t size, void *context) {
    (void)size;
    (void)context;
    for (uint32_t i = 0; i < info->dlpi_phnum && table.count < RECORDS; i++)
        if (info->dlpi_phdr[i].p_type == PT_DYNAMIC && !image_unloads_silently(info->dlpi_name))
            table.records[table.count++] =
                (struct image_record){.inside = info->dlpi_addr + info->dlpi_phdr[i].p_vaddr};
    return 0;
}

void image_table_init(void) {
    image_table_invalidate();
    /* Once there have been threads, one may hold the linker's lock: in a forked child, for ever. A
     * child keeps its parent's table. */
    if (table.count == 0 && __libc_single_threaded)
        dl_iterate_phdr(add_loaded, NULL);
}

void image_table_invalidate(void) {
    table.version++;
    for (uint32_t i = 0; i < table.count; i++)
        table.records[i].identity = table.records[i].stamp = 0;
}

uint32_t image_table_version(void) {
    return load_relaxed(&table.version);
}

static bool is_readable(const struct image *image, uint64_t address, uint64_t size) {
    const Elf64_Phdr *segment = image_segment(image, address, PT_LOAD);
    return segment != NULL && (segment->p_flags & PF_R) != 0 &&
           segment == image_segment(image, address + size - 1, PT_LOAD);
}

/* The ELF notes hold the build-id, if there is one. The result is never 0. */
static uint64_t identity_of(const struct image *image) {
    uint64_t hash = store_hash(image->map->l_name, strlen(image->map->l_name), 0);
    hash = store_hash(image->headers, image->header_count * sizeof *image->headers, hash);
    for (uint32_t i = 0; i < image->header_count; i++) {
        const Elf64_Phdr *notes = &image->headers[i];
        const uint64_t address = image->map->l_addr + notes->p_vaddr;
        if (notes->p_type == PT_NOTE && is_readable(image, address, notes->p_memsz))
            hash = store_hash((const void *)address, notes->p_memsz, hash);
    }
    return hash | 1;
}

/* Fills in the base and the identity. Returns false if the image has been unloaded. */
static bool identify(struct image_record *record) {
    struct image image;
    if (record->identity == 0 && image_find(&image, record->inside)) {
        record->base = image.map->l_addr;
        record->identity = identity_of(&image);
    }
    return record->identity != 0;
}

static struct image_record *find_room(void) {
    if (table.count < RECORDS)
        return &table.records[table.count++];
    for (struct image_record *record = table.records; record < &table.records[RECORDS]; record++)
        if (!identify(record))
            return record;
    return NULL;
}

struct image_record *image_table_at(uint64_t address) {
    struct image image;
    if (!image_find(&image, address) || image_unloads_silently(image.map->l_name))
        return NULL;
    const uint64_t inside = (uint64_t)image.map->l_ld;
    struct image_record *record = table.records;
    while (record < &table.records[table.count] && record->inside != inside)
        record++;
    if (record == &table.records[table.count]) {
        record = find_room();
        if (record == NULL)
            return NULL;
        *record = (struct image_record){.inside = inside};
    }
    table.version += record->identity == 0;
    return identify(record) ? record : NULL;
}

const struct image_record *image_table_find(uint64_t identity) {
    for (struct image_record *record = table.records; record < &table.records[table.count];
         record++)
        if (identify(record) && record->identity == identity)
            return record;
    return NULL;
}

uint64_t image_table_stamp(struct image_record *record) {
    struct image image;
    struct stat file = {0};
    if (record->stamp != 0 || !image_find(&image, record->inside))
        return record->stamp;
    const char *path = image.map->l_name[0] != '\0' ? image.map->l_name : "/proc/self/exe";
    if (sys_call3(SYS_stat, (uint64_t)path, (uint64_t)&file, 0) == 0) {
        const int64_t marks[] = {(int64_t)file.st_ino, file.st_size, file.st_ctim.tv_sec,
                                 file.st_ctim.tv_nsec};
        record->stamp = store_hash(marks, sizeof marks, record->identity) | 1;
    }
    return record->stamp;
}

const struct image_record *image_table_find_stamp(uint64_t stamp) {
    for (struct image_record *record = table.records; record < &table.records[table.count];
         record++)
        if (stamp != 0 && identify(record) && image_table_stamp(record) == stamp)
            return record;
    return NULL;
}
