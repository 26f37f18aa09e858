/* What a section's loads see of its own stores: an index of the buffer by word, with constant-time
 * look-up. It is built only when a load needs it, as most sections end with their stores. */
#pragma once

#include "stm/buffer.h"

enum overlay {
    OVERLAY_NONE,
    OVERLAY_SOME,
    OVERLAY_UNKNOWN, /* the range has a word that an atomic instruction adds to */
};

uint64_t shadows_room(uint64_t entries);
void shadows_init(struct buffer *buffer, uint64_t entries, void *room);
void shadows_clear(struct buffer *buffer);

/* If the section has stored to every byte of the range, copies them to `image`. */
bool shadows_recall(struct buffer *buffer, uint64_t address, uint32_t size, uint8_t *image);

/* Lays what was written to the range over `image`, a copy of it. An add that has to be carried out
 * for this is logged as a read, which its instruction has paid the fuel for. */
enum overlay shadows_overlay(struct buffer *buffer, uint64_t address, uint32_t size,
                             uint8_t *image);
