/* The life of the shim in one process. Nothing happens until it starts a thread. */
#pragma once

#include "shm/segment.h"

/* Called before each thread is created. */
void process_start(void);

/* Ends elision for good, here and in forked children. From then on the shim makes no system call
 * but futex. */
void process_stop(enum shm_status status);

/* Does the part of the start that is safe only while the process has one thread,
 * if it still has. */
void process_expect_threads(void);

/* Whether the shim may make system calls that the program does not. */
bool process_may_call_kernel(void);
