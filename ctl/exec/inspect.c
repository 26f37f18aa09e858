#include "ctl/exec/inspect.h"

#include <elf.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

enum {
    HEAD_SIZE = 256,  /* the kernel reads this much of a #! line */
    SCRIPT_DEPTH = 5, /* and follows this many of them */
    MAX_SEGMENTS = 64,
    MAX_DYNAMIC = 64,
    MAX_NOTES = 16,
    GO_BUILD_ID = 4,
};

const char *obstacle_text(enum obstacle obstacle) {
    static const char *const texts[] = {
        [OBSTACLE_NONE] = "can be helped",
        [OBSTACLE_STATIC] = "is statically linked",
        [OBSTACLE_SETUID] = "is setuid, is setgid or has file capabilities",
        [OBSTACLE_GO] = "is a Go program, and Go has locks of its own",
        [OBSTACLE_32_BIT] = "is a 32-bit program",
        [OBSTACLE_MUSL] = "uses musl, not glibc",
    };
    return texts[obstacle];
}

bool obstacle_rejects_shim(enum obstacle obstacle) {
    return obstacle == OBSTACLE_32_BIT || obstacle == OBSTACLE_MUSL;
}

/* Returns how many bytes were read. */
static size_t read_at(int fd, void *buffer, size_t size, uint64_t offset) {
    const ssize_t count = pread(fd, buffer, size, (off_t)offset);
    return count > 0 ? (size_t)count : 0;
}

/* The loader ignores LD_PRELOAD in a program that gains privileges. */
static bool gains_privileges(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0)
        return false;
    const mode_t setgid = S_ISGID | S_IXGRP;
    const bool marked = ((status.st_mode & S_ISUID) != 0 && status.st_uid != getuid()) ||
                        ((status.st_mode & setgid) == setgid && status.st_gid != getgid()) ||
                        (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0);
    struct statvfs mount;
    return marked && prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) != 1 && statvfs(path, &mount) == 0 &&
           (mount.f_flag & ST_NOSUID) == 0;
}

static bool has_go_note(int fd, const Elf64_Phdr *segment) {
    const uint64_t pad = segment->p_align == 8 ? 7 : 3;
    uint64_t at = 0;
    for (int i = 0; i < MAX_NOTES && at < segment->p_filesz; i++) {
        struct {
            Elf64_Nhdr header;
            char name[4];
        } note;
        if (read_at(fd, &note, sizeof note, segment->p_offset + at) != sizeof note)
            break;
        if (note.header.n_type == GO_BUILD_ID && memcmp(note.name, "Go", sizeof "Go") == 0)
            return true;
        at = (at + sizeof note.header + note.header.n_namesz + pad) & ~pad;
        at = (at + note.header.n_descsz + pad) & ~pad;
    }
    return false;
}

/* Tells the loader, run as a program, from a static PIE. Neither has an interpreter. */
static bool has_soname(int fd, const Elf64_Phdr *segment) {
    Elf64_Dyn entries[MAX_DYNAMIC];
    const size_t count = read_at(fd, entries, sizeof entries, segment->p_offset) / sizeof *entries;
    for (size_t i = 0; i < count && entries[i].d_tag != DT_NULL; i++)
        if (entries[i].d_tag == DT_SONAME)
            return true;
    return false;
}

static bool names_musl(int fd, const Elf64_Phdr *segment) {
    char loader[HEAD_SIZE] = {0};
    read_at(fd, loader, sizeof loader - 1, segment->p_offset);
    return strstr(loader, "ld-musl") != NULL;
}

static enum obstacle inspect_elf(int fd) {
    Elf64_Ehdr header;
    if (read_at(fd, &header, sizeof header, 0) != sizeof header)
        return OBSTACLE_NONE;
    if (header.e_ident[EI_CLASS] == ELFCLASS32)
        return OBSTACLE_32_BIT;
    Elf64_Phdr segments[MAX_SEGMENTS];
    const size_t size = header.e_phnum * sizeof *segments;
    if (size == 0 || size > sizeof segments || read_at(fd, segments, size, header.e_phoff) != size)
        return OBSTACLE_NONE;

    bool dynamic = false, go = false;
    for (const Elf64_Phdr *segment = segments; segment < segments + header.e_phnum; segment++) {
        if (segment->p_type == PT_INTERP && names_musl(fd, segment))
            return OBSTACLE_MUSL;
        dynamic = dynamic || segment->p_type == PT_INTERP ||
                  (segment->p_type == PT_DYNAMIC && has_soname(fd, segment));
        go = go || (segment->p_type == PT_NOTE && has_go_note(fd, segment));
    }
    return go ? OBSTACLE_GO : dynamic ? OBSTACLE_NONE : OBSTACLE_STATIC;
}

enum obstacle inspect_program(const char *path) {
    char interpreter[HEAD_SIZE];
    for (int depth = 0; depth < SCRIPT_DEPTH; depth++) {
        char head[HEAD_SIZE] = {0};
        enum obstacle obstacle = OBSTACLE_NONE;
        const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
        if (fd >= 0) {
            read_at(fd, head, sizeof head - 1, 0);
            if (memcmp(head, ELFMAG, SELFMAG) == 0)
                obstacle = inspect_elf(fd);
            close(fd);
        }
        if (head[0] != '#' || head[1] != '!')
            return obstacle == OBSTACLE_NONE && gains_privileges(path) ? OBSTACLE_SETUID : obstacle;
        const char *name = head + 2 + strspn(head + 2, " \t");
        *(char *)mempcpy(interpreter, name, strcspn(name, " \t\n")) = '\0';
        path = interpreter;
    }
    return OBSTACLE_NONE;
}
