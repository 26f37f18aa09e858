/* sle-exec's side of --policy. */
#pragma once

#include <stdbool.h>

/* Has sle-orders read the file, and puts its absolute path into the environment for the shim.
 * Complains and returns false if the file is bad. */
bool policy_file_export(const char *path);
