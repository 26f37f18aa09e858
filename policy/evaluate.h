/* Works out a process's orders from rules.
 *
 * Rules come in layers, such as the host's files and a user's blacklist entries. No layer can undo
 * the caution of another: blacklists add up, the strictest safety wins, and any other setting
 * comes from the last layer that has it. */
#pragma once

#include "policy/rules.h"

struct layers {
    const struct rules *const *items;
    size_t count;
};

/* What the rules say about the code in one image. Flat, so that it can pass through a pipe. */
struct image_sites {
    uint32_t count;
    struct shm_site sites[ORDERS_SITES];
};

/* Sets `program`, `hardware` and `has_sites` in the orders, and nothing else. It is quick. */
void evaluate_program(struct shm_orders *orders, struct layers layers, const char *program);

/* A hash of the site rules that hold for a program. While it stays the same, so does the result of
 * evaluate_image() for any one file. */
uint64_t evaluate_sites_digest(struct layers layers, const char *program);

/* Finds the sites in the ELF file that is open as `fd`, which stays open. `path` is its name, for
 * IMAGE+OFFSET and for separate debug files. Returns false if it is not ELF. It may read all of the
 * file's DWARF, so for an untrusted file call it in a child with a time limit. */
bool evaluate_image(struct image_sites *found, struct layers layers, const char *program, int fd,
                    const char *path);

/* Replaces the sites of image `number` in the orders, and sets its bit in `resolved`. To make room
 * it joins the nearest ranges that have the same verdict. If that is not enough, or `number` or
 * `found->count` is out of range, it returns false and the bit is clear. */
bool evaluate_put_image(struct shm_orders *orders, uint32_t number,
                        const struct image_sites *found);
