/* Where the process's segment comes from: the daemon, a file for sle-exec, or private memory. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Sets door.segment, and door.attached if the daemon knows of it. */
bool attach_segment(void);

/* Shows the daemon one of the segment's images, so that it can look for sites there. */
void attach_show_image(uint32_t number);
