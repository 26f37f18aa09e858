/* Finds the user's program and starts it. */
#pragma once

/* Searches as execvp does. Returns 0 and a path for the caller to free, or complains and returns
 * the exit status. */
int program_find(const char *name, char **path);

/* Replaces this process. Otherwise complains and returns the exit status. */
int program_exec(const char *path, char *const *command);
