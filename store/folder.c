/* Files are named UID-KEY.pic in hexadecimal. A draft has a further suffix. */
#include "store/folder.h"

#include "base/arena.h"
#include "base/syscall.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

enum { UID_DIGITS = 8, KEY_DIGITS = 16, SUFFIX_AT = UID_DIGITS + 1 + KEY_DIGITS };
enum { NAME_LENGTH = SUFFIX_AT + 4, DRAFT_SECONDS = 60, VICTIMS = 8 };

static const char digits[] = "0123456789abcdef";

static void put_hex(char *text, uint64_t number, uint32_t count) {
    for (text[count] = '\0'; count-- > 0; number /= 16)
        text[count] = digits[number % 16];
}

static uint64_t get_hex(const char *text, uint32_t count) {
    uint64_t number = 0;
    for (uint32_t i = 0; i < count; i++)
        number = number * 16 + (uint64_t)(text[i] <= '9' ? text[i] - '0' : text[i] - 'a' + 10);
    return number;
}

void folder_name(char name[STORE_NAME], struct store_id id) {
    put_hex(name, id.uid, UID_DIGITS);
    name[UID_DIGITS] = '-';
    put_hex(&name[UID_DIGITS + 1], id.key, KEY_DIGITS);
    memcpy(&name[SUFFIX_AT], ".pic", sizeof ".pic");
}

static int32_t open_in(int32_t folder, const char *name, uint32_t flags) {
    return (int32_t)sys_call(SYS_openat, (uint64_t)folder, (uint64_t)name,
                             flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY,
                             S_IRUSR | S_IWUSR, 0, 0);
}

static void close_file(int32_t file) {
    if (file >= 0)
        sys_call3(SYS_close, (uint64_t)file, 0, 0);
}

static int32_t remove_in(int32_t folder, const char *name) {
    return (int32_t)sys_call3(SYS_unlinkat, (uint64_t)folder, (uint64_t)name, 0);
}

/* A mapping of the file itself would raise SIGBUS if that were cut short. */
static const struct store_header *copy_entry(int32_t file, struct store_id id) {
    struct stat status = {0};
    if (sys_call3(SYS_fstat, (uint64_t)file, (uint64_t)&status, 0) != 0 ||
        !S_ISREG(status.st_mode) || status.st_uid != sys_call3(SYS_geteuid, 0, 0, 0) ||
        (status.st_mode & (S_IWGRP | S_IWOTH)) != 0 || status.st_size > STORE_ENTRY_BYTES)
        return NULL;
    const size_t size = (size_t)status.st_size;
    struct store_header *entry = sys_map(size, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1);
    if (entry == NULL)
        return NULL;
    if (sys_call3(SYS_read, (uint64_t)file, (uint64_t)entry, size) == status.st_size &&
        entry_is_sound(entry, size, id))
        return entry;
    sys_unmap(entry, size);
    return NULL;
}

const struct store_header *folder_read(int32_t folder, struct store_id id) {
    char name[STORE_NAME];
    folder_name(name, id);
    const int32_t file = open_in(folder, name, O_RDONLY);
    const struct store_header *entry = file >= 0 ? copy_entry(file, id) : NULL;
    if (entry != NULL)
        sys_call(SYS_utimensat, (uint64_t)file, 0, 0, 0, 0, 0);
    close_file(file);
    return entry;
}

void folder_release(const struct store_header *entry) {
    if (entry != NULL)
        sys_unmap((void *)(uint64_t)entry, entry->size);
}

int32_t folder_write(int32_t folder, const struct store_header *entry) {
    char name[STORE_NAME];
    char draft[STORE_NAME];
    folder_name(name, (struct store_id){entry->uid, entry->key});
    memcpy(draft, name, NAME_LENGTH);
    draft[NAME_LENGTH] = '.';
    put_hex(&draft[NAME_LENGTH + 1], cpu_ticks(), KEY_DIGITS);
    const int32_t file = open_in(folder, draft, O_WRONLY | O_CREAT | O_EXCL);
    if (file < 0)
        return file;
    int32_t result = entry_write(file, entry);
    close_file(file);
    /* ext4 starts to write a file out if it is renamed over another,
     * but not if they are swapped. */
    if (result == 0 && sys_call(SYS_renameat2, (uint64_t)folder, (uint64_t)draft, (uint64_t)folder,
                                (uint64_t)name, RENAME_EXCHANGE, 0) != 0)
        result = (int32_t)sys_call(SYS_renameat, (uint64_t)folder, (uint64_t)draft,
                                   (uint64_t)folder, (uint64_t)name, 0, 0);
    remove_in(folder, draft);
    return result;
}

/* Goes through one user's files, and passes over any that the store did not name. */
struct walk {
    int32_t folder;
    uint32_t uid;
    int64_t at;
    int64_t end;
    const char *name;
    struct stat status;
    uint64_t records[96];
};

static void walk_begin(struct walk *walk, int32_t folder, uint32_t uid) {
    *walk = (struct walk){.folder = folder, .uid = uid};
    sys_call3(SYS_lseek, (uint64_t)folder, 0, SEEK_SET);
}

static bool is_ours(const char *name) {
    return strspn(name, digits) == UID_DIGITS && name[UID_DIGITS] == '-' &&
           strspn(&name[UID_DIGITS + 1], digits) == KEY_DIGITS &&
           strncmp(&name[SUFFIX_AT], ".pic", 4) == 0;
}

static bool walk_next(struct walk *walk) {
    for (;;) {
        if (walk->at == walk->end) {
            walk->at = 0;
            walk->end = sys_call3(SYS_getdents64, (uint64_t)walk->folder, (uint64_t)walk->records,
                                  sizeof walk->records);
            if (walk->end <= 0)
                return false;
        }
        const char *record = (const char *)walk->records + walk->at;
        uint16_t length = 0;
        memcpy(&length, record + offsetof(struct dirent64, d_reclen), sizeof length);
        walk->at += length;
        walk->name = record + offsetof(struct dirent64, d_name);
        if (is_ours(walk->name) &&
            (walk->uid == STORE_ANYONE || walk->uid == get_hex(walk->name, UID_DIGITS)) &&
            sys_call(SYS_newfstatat, (uint64_t)walk->folder, (uint64_t)walk->name,
                     (uint64_t)&walk->status, AT_SYMLINK_NOFOLLOW, 0, 0) == 0 &&
            !S_ISDIR(walk->status.st_mode))
            return true;
    }
}

static bool is_draft(const struct walk *walk) {
    return walk->name[NAME_LENGTH] != '\0';
}

struct victim {
    struct store_id id;
    uint64_t used;
    uint64_t bytes;
};

struct usage {
    uint64_t bytes;
    uint64_t entries;
    struct victim oldest[VICTIMS]; /* in order */
};

static void count_entry(struct usage *usage, const struct walk *walk) {
    const struct victim victim = {
        {(uint32_t)get_hex(walk->name, UID_DIGITS),
         get_hex(&walk->name[UID_DIGITS + 1], KEY_DIGITS)},
        (uint64_t)walk->status.st_mtim.tv_sec * 1000000000 + (uint64_t)walk->status.st_mtim.tv_nsec,
        (uint64_t)walk->status.st_size,
    };
    uint64_t rank = min_u64(usage->entries++, VICTIMS);
    usage->bytes += victim.bytes;
    for (; rank > 0 && usage->oldest[rank - 1].used > victim.used; rank--)
        if (rank < VICTIMS)
            usage->oldest[rank] = usage->oldest[rank - 1];
    if (rank < VICTIMS)
        usage->oldest[rank] = victim;
}

static void count_entries(struct usage *usage, int32_t folder, uint32_t uid) {
    const int64_t now = sys_call3(SYS_time, 0, 0, 0);
    struct walk walk;
    *usage = (struct usage){0};
    for (walk_begin(&walk, folder, uid); walk_next(&walk);)
        if (!is_draft(&walk))
            count_entry(usage, &walk);
        else if (now - walk.status.st_mtim.tv_sec > DRAFT_SECONDS)
            remove_in(folder, walk.name);
}

void folder_trim(int32_t folder, uint32_t uid, uint64_t most_bytes, uint64_t most_entries) {
    for (;;) {
        struct usage usage;
        count_entries(&usage, folder, uid);
        for (const struct victim *victim = usage.oldest; victim < &usage.oldest[VICTIMS];
             victim++) {
            if (usage.bytes <= most_bytes && usage.entries <= most_entries)
                return;
            char name[STORE_NAME];
            folder_name(name, victim->id);
            if (remove_in(folder, name) != 0)
                return;
            usage.bytes -= victim->bytes;
            usage.entries--;
        }
    }
}

static void read_header(struct store_header *header, const struct walk *walk) {
    const int32_t file = open_in(walk->folder, walk->name, O_RDONLY);
    if (file < 0 ||
        sys_call3(SYS_read, (uint64_t)file, (uint64_t)header, sizeof *header) != sizeof *header ||
        header->magic != STORE_MAGIC || header->version != STORE_VERSION ||
        header->size != walk->status.st_size)
        *header = (struct store_header){0};
    header->program[STORE_PATH - 1] = '\0';
    close_file(file);
}

int32_t folder_list(int32_t folder, uint32_t uid, bool clear, store_visitor *visit, void *context) {
    int32_t outcome = 0;
    struct walk walk;
    for (walk_begin(&walk, folder, uid); walk_next(&walk);) {
        struct store_header header = {0};
        read_header(&header, &walk);
        const int32_t result = clear ? remove_in(folder, walk.name) : 0;
        outcome = result != 0 && result != -ENOENT ? result : outcome;
        if (result == 0 && !is_draft(&walk))
            visit(context, &(struct store_listing){
                               .uid = (uint32_t)get_hex(walk.name, UID_DIGITS),
                               .translations = header.unit_count,
                               .bytes = (uint64_t)walk.status.st_size,
                               .used = (uint64_t)walk.status.st_mtim.tv_sec,
                               .program = header.program,
                           });
    }
    return walk.end < 0 ? (int32_t)walk.end : outcome;
}
