#include "pic/roster.h"

#include "base/syscall.h"
#include "pic/images.h"
#include "store/entry.h"

#include <string.h>
#include <sys/stat.h>

enum { MEMBERS = 512 };

static struct {
    uint32_t count;
    _Atomic uint32_t version;
    struct member members[MEMBERS];
} roster;

static int enrol(struct dl_phdr_info *info, size_t size, void *context) {
    (void)size;
    (void)context;
    for (uint32_t i = 0; i < info->dlpi_phnum && roster.count < MEMBERS; i++)
        if (info->dlpi_phdr[i].p_type == PT_DYNAMIC && !image_is_fleeting(info->dlpi_name))
            roster.members[roster.count++] =
                (struct member){.inside = info->dlpi_addr + info->dlpi_phdr[i].p_vaddr};
    return 0;
}

void roster_init(void) {
    roster_doubt();
    /* In a forked child the list is inherited, and its lock may be too. */
    if (roster.count == 0)
        dl_iterate_phdr(enrol, NULL);
}

void roster_doubt(void) {
    roster.version++;
    for (uint32_t i = 0; i < roster.count; i++)
        roster.members[i].identity = roster.members[i].stamp = 0;
}

uint32_t roster_version(void) {
    return load_relaxed(&roster.version);
}

static bool is_readable(const struct image *image, uint64_t address, uint64_t size) {
    const Elf64_Phdr *segment = image_segment(image, address, PT_LOAD);
    return segment != NULL && (segment->p_flags & PF_R) != 0 &&
           segment == image_segment(image, address + size - 1, PT_LOAD);
}

/* The notes hold the build-id, if there is one. */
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

/* Returns false if its image has gone. */
static bool identify(struct member *member) {
    struct image image;
    if (member->identity == 0 && image_find(&image, member->inside)) {
        member->base = image.map->l_addr;
        member->identity = identity_of(&image);
    }
    return member->identity != 0;
}

static struct member *find_room(void) {
    if (roster.count < MEMBERS)
        return &roster.members[roster.count++];
    for (struct member *member = roster.members; member < &roster.members[MEMBERS]; member++)
        if (!identify(member))
            return member;
    return NULL;
}

struct member *roster_at(uint64_t address) {
    struct image image;
    if (!image_find(&image, address) || image_is_fleeting(image.map->l_name))
        return NULL;
    const uint64_t inside = (uint64_t)image.map->l_ld;
    struct member *member = roster.members;
    while (member < &roster.members[roster.count] && member->inside != inside)
        member++;
    if (member == &roster.members[roster.count]) {
        member = find_room();
        if (member == NULL)
            return NULL;
        *member = (struct member){.inside = inside};
    }
    roster.version += member->identity == 0;
    return identify(member) ? member : NULL;
}

const struct member *roster_find(uint64_t identity) {
    for (struct member *member = roster.members; member < &roster.members[roster.count]; member++)
        if (identify(member) && member->identity == identity)
            return member;
    return NULL;
}

uint64_t roster_stamp(struct member *member) {
    struct image image;
    struct stat file = {0};
    if (member->stamp != 0 || !image_find(&image, member->inside))
        return member->stamp;
    const char *path = image.map->l_name[0] != '\0' ? image.map->l_name : "/proc/self/exe";
    if (sys_call3(SYS_stat, (uint64_t)path, (uint64_t)&file, 0) == 0) {
        const int64_t marks[] = {(int64_t)file.st_ino, file.st_size, file.st_ctim.tv_sec,
                                 file.st_ctim.tv_nsec};
        member->stamp = store_hash(marks, sizeof marks, member->identity) | 1;
    }
    return member->stamp;
}

const struct member *roster_find_stamp(uint64_t stamp) {
    for (struct member *member = roster.members; member < &roster.members[roster.count]; member++)
        if (stamp != 0 && identify(member) && roster_stamp(member) == stamp)
            return member;
    return NULL;
}
