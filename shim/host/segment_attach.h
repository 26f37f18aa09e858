/* Where the process's segment comes from: the daemon, a file for sle-exec, or private memory. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Sets process.segment, and process.attached if the daemon knows of it. */
bool attach_segment(void);

/* Shows the daemon one of the segment's images, so that it can look for sites there. */
void attach_show_image(uint32_t number);

/* Whether a file can be given that size without raising SIGXFSZ. */
bool attach_may_grow_file(uint64_t size);

/* A new, empty file with a name of the process's own. Negative on failure. */
int32_t attach_create_in(const char *folder, uint32_t mode);

/* Whether it has that size, and no access to it can ever raise SIGBUS. */
bool attach_is_sound(int32_t memory, uint64_t size);
