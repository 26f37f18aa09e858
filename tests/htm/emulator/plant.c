/* Finds the product's instructions by their labels. */
#include "emulator.h"

#include <fcntl.h>
#include <gelf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <unistd.h>

bool peek(pid_t task, uint64_t address, void *data, size_t size) {
    const struct iovec ours = {data, size}, theirs = {(void *)address, size};
    return process_vm_readv(task, &ours, 1, &theirs, 1, 0) == (ssize_t)size;
}

void patch(pid_t task, uint64_t address, uint8_t byte) {
    uint64_t word = 0;
    if (!peek(task, address, &word, sizeof word) ||
        ptrace(PTRACE_POKETEXT, task, address, (word & ~UINT64_C(0xff)) | byte) != 0)
        die("cannot patch the program");
}

static void plant_in(pid_t task, const char *path, uint64_t base) {
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(file, ELF_C_READ_MMAP, NULL);
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section)) != NULL;) {
        GElf_Shdr header;
        if (gelf_getshdr(section, &header) == NULL || header.sh_type != SHT_SYMTAB)
            continue;
        GElf_Sym symbol;
        for (int i = 0; gelf_getsym(elf_getdata(section, NULL), i, &symbol) != NULL; i++) {
            const char *name = elf_strptr(elf, header.sh_link, symbol.st_name);
            if (strcmp(name, "rtm_xbegin_at") == 0 || strcmp(name, "rtm_cpuid_at") == 0)
                patch(task, base + symbol.st_value, BREAKPOINT);
        }
    }
    elf_end(elf);
    close(file);
}

void plant_breakpoints(pid_t task) {
    char line[4096];
    snprintf(line, sizeof line, "/proc/%d/maps", task);
    FILE *maps = fopen(line, "re");
    while (maps != NULL && fgets(line, sizeof line, maps) != NULL) {
        line[strcspn(line, "\n")] = '\0';
        const char *name = strrchr(line, '/');
        const char *offset = strchr(line, ' ') + sizeof " rwxp";
        if (name != NULL && strtoull(offset, NULL, 16) == 0 &&
            (strcmp(name, "/libsle.so") == 0 || strncmp(name, "/sle-", 5) == 0))
            plant_in(task, strchr(line, '/'), strtoull(line, NULL, 16));
    }
    if (maps != NULL)
        fclose(maps);
}
