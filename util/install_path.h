/* Finds the product's other files, relative to the running executable. */
#pragma once

#define SHIM_NAME "libsle.so"
#define REPORT_NAME "sle-report"
#define RECORD_NAME "sle-record"
#define ORDERS_NAME "sle-orders"
#define CHECK_NAME "sle-check"

/* Returns an absolute path for the caller to free, or complains and returns null. */
char *install_path_find(const char *name);
