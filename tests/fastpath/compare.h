/* The entry to the library that holds both the shim and the test. */
#pragma once

/* Returns the exit status. */
__attribute__((visibility("default"))) int compare_main(void);
