/* Replaces a file so that a crash at any moment leaves the old one or the new one, whole. */
#pragma once

#include <stddef.h>

enum durable_way { DURABLE_BY_RING, DURABLE_BY_CALLS };

/* Blocks until the new file, of mode 0600, is on the disk. Returns how it was written, or -errno.
 * A crash may leave NAME.new behind. Two threads must not write one name at once. */
int durable_replace(int folder, const char *name, const void *data, size_t size);
