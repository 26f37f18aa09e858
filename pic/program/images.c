#include "pic/program/images.h"

#include "base/syscall.h"
#include "stm/bytes.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <sys/auxv.h>

enum { EXCLUSIONS = 32 };

static struct {
    const struct link_map *_Atomic map;
    enum reason reason;
} exclusions[EXCLUSIONS];
static _Atomic uint32_t exclusion_count;

static struct {
    uint64_t code, code_size;
    uint64_t constants, constants_size;
} admitted;

enum reason (*images_veto)(uint64_t pc);

/* The linker unmaps an image before it takes it off its lists, and a fork may come in between. */
bool image_is_intact(const void *header) {
    if (likely(_r_debug.r_state != RT_DELETE) || header == NULL)
        return true;
    /* The kernel reads the set before it looks at the operation, which is invalid. */
    return sys_call(SYS_rt_sigprocmask, UINT32_MAX, (uint64_t)header, 0, 8, 0, 0) != -EFAULT &&
           bytes_get((uint64_t)header, SELFMAG) == bytes_get((uint64_t)ELFMAG, SELFMAG);
}

bool image_find(struct image *image, uint64_t address) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return false;
    image->map = found.dlfo_link_map;
    if (image->map->l_name[0] == '\0') {
        image->headers = (const Elf64_Phdr *)getauxval(AT_PHDR);
        image->header_count = (uint32_t)getauxval(AT_PHNUM);
        return true;
    }
    const Elf64_Ehdr *header = found.dlfo_map_start;
    if (header == NULL || !image_is_intact(header) ||
        memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
        header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) > PAGE)
        return false;
    image->headers = (const Elf64_Phdr *)((const char *)header + header->e_phoff);
    image->header_count = header->e_phnum;
    return true;
}

const Elf64_Phdr *image_segment(const struct image *image, uint64_t address, uint32_t type) {
    for (uint32_t i = 0; i < image->header_count; i++) {
        const Elf64_Phdr *segment = &image->headers[i];
        if (segment->p_type == type &&
            address - image->map->l_addr - segment->p_vaddr < segment->p_memsz)
            return segment;
    }
    return NULL;
}

bool image_is_read_only_within(const struct image *image, uint64_t address, uint64_t size) {
    for (uint32_t i = 0; i < image->header_count; i++) {
        const Elf64_Phdr *segment = &image->headers[i];
        const uint64_t low = image->map->l_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) == 0 &&
            address < low + segment->p_memsz && low < address + size)
            return true;
    }
    return false;
}

bool image_unloads_silently(const char *name) {
    return strstr(name, "/gconv/") != NULL;
}

static enum reason exclusion_of(const struct image *image) {
    const uint32_t count = load_acquire(&exclusion_count);
    if (count > EXCLUSIONS)
        return REASON_FOREIGN_CODE;
    for (uint32_t i = 0; i < count; i++)
        if (load_acquire(&exclusions[i].map) == image->map)
            return exclusions[i].reason;
    return image_unloads_silently(image->map->l_name) ? REASON_FOREIGN_CODE : REASON_NONE;
}

bool images_exclude(uint64_t address, enum reason reason) {
    struct image image;
    if (!image_find(&image, address) || exclusion_of(&image) != REASON_NONE)
        return false;
    const uint32_t index = atomic_fetch_add(&exclusion_count, 1);
    if (index < EXCLUSIONS) {
        exclusions[index].reason = reason;
        store_release(&exclusions[index].map, image.map);
    }
    return true;
}

bool images_exclude_all(void) {
    return load_relaxed(&exclusion_count) <= EXCLUSIONS &&
           atomic_fetch_add(&exclusion_count, EXCLUSIONS + 1) <= EXCLUSIONS;
}

void images_admit(const void *code, const void *code_end, const void *constants, uint64_t size) {
    admitted.code = (uint64_t)code;
    admitted.code_size = (uint64_t)code_end - (uint64_t)code;
    admitted.constants = (uint64_t)constants;
    admitted.constants_size = size;
}

bool images_have_admitted(uint64_t pc) {
    return pc - admitted.code < admitted.code_size;
}

enum reason images_check_code(uint64_t pc, uint64_t *available) {
    struct image image;
    if (images_have_admitted(pc)) {
        *available = admitted.code + admitted.code_size - pc;
        return REASON_NONE;
    }
    if (!image_find(&image, pc))
        return REASON_FOREIGN_CODE;
    const Elf64_Phdr *segment = image_segment(&image, pc, PT_LOAD);
    if (segment == NULL || (segment->p_flags & (PF_R | PF_W | PF_X)) != (PF_R | PF_X))
        return REASON_FOREIGN_CODE;
    *available = image.map->l_addr + segment->p_vaddr + segment->p_memsz - pc;
    const enum reason reason = exclusion_of(&image);
    return reason == REASON_NONE && images_veto != NULL ? images_veto(pc) : reason;
}

bool images_allow_code(uint64_t first, uint64_t starts) {
    const uint64_t lowest = first + (uint64_t)__builtin_ctzll(starts);
    uint64_t available = 0;
    bool allowed = images_check_code(lowest, &available) == REASON_NONE;
    /* Within a segment only the veto can differ. */
    while (allowed && (starts &= starts - 1) != 0) {
        const uint64_t pc = first + (uint64_t)__builtin_ctzll(starts);
        allowed =
            pc - lowest < available && (images_veto == NULL || images_veto(pc) == REASON_NONE);
    }
    return allowed;
}

/* Whether the address is in the part of the GOT that the PLT uses. */
static bool in_linkage_table(const struct image *image, uint64_t address) {
    enum { RESERVED_SLOTS = 3 };
    uint64_t table = 0;
    uint64_t slots = 0;
    for (const Elf64_Dyn *entry = image->map->l_ld; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_PLTGOT)
            table = entry->d_un.d_ptr;
        else if (entry->d_tag == DT_PLTRELSZ)
            slots = entry->d_un.d_val / sizeof(Elf64_Rela);
    }
    return table != 0 && address - table < 8 * (RESERVED_SLOTS + slots);
}

static bool is_constant(const struct image *image, uint64_t address) {
    const Elf64_Phdr *segment = image_segment(image, address, PT_LOAD);
    return segment != NULL &&
           ((segment->p_flags & PF_W) == 0 || image_segment(image, address, PT_GNU_RELRO) != NULL ||
            in_linkage_table(image, address));
}

bool images_hold_constant(uint64_t address, uint64_t size) {
    struct image image;
    if (address - admitted.constants < admitted.constants_size)
        return true;
    return image_find(&image, address) && exclusion_of(&image) == REASON_NONE &&
           is_constant(&image, address) && is_constant(&image, address + size - 1);
}
