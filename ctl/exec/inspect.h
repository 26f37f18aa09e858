/* Tells from an executable's headers whether the shim can help it. */
#pragma once

#include <stdbool.h>

enum obstacle {
    OBSTACLE_NONE, /* also when the file cannot be read or understood */
    OBSTACLE_STATIC,
    OBSTACLE_SETUID,
    OBSTACLE_GO,
    OBSTACLE_32_BIT,
    OBSTACLE_MUSL,
};

/* A script is judged by its interpreter. */
enum obstacle inspect_program(const char *path);

/* Completes the sentence "It ...". */
const char *obstacle_text(enum obstacle obstacle);

/* Whether the program's loader would print errors about the shim. */
bool obstacle_rejects_shim(enum obstacle obstacle);
