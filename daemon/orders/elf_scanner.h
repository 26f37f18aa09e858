/* A child that looks for sites in one untrusted ELF file. It has no other descriptor, limited time
 * and memory, and no way to change files or reach other processes. If the daemon is root, it runs
 * as the user who showed the file. */
#pragma once

#include "daemon/state/process.h"
#include "policy/evaluate.h"

struct elf_scanner;

/* `found` is null if the child failed. The scanner is freed afterwards. */
typedef void elf_scanner_done(void *context, const struct image_sites *found);

/* The file stays the caller's. Returns null if no child can be started. */
struct elf_scanner *elf_scanner_start(const struct process *process, uint32_t uid, int file,
                                      const char *path, elf_scanner_done *done, void *context);
void elf_scanner_cancel(struct elf_scanner *scanner);
