/* Included before each of glibc's test and support files, in place of what glibc's own build
 * defines for them. */
#pragma once

#include <errno.h>
#include <limits.h>

#define __set_errno(value) (errno = (value))
#define TIMEOUTFACTOR 1
#define attribute_hidden
#define IS_IN(module) 0
#define atomic_load_relaxed(pointer) __atomic_load_n(pointer, __ATOMIC_RELAXED)
#define atomic_store_relaxed(pointer, value) __atomic_store_n(pointer, value, __ATOMIC_RELAXED)

/* The driver names the build tree only in its advice for a debugger. */
#define support_objdir_root glibc_build_tree
__attribute__((weak)) const char glibc_build_tree[] = ".";
