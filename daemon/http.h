/* The listener that Prometheus scrapes. It answers GET and HEAD of /metrics and nothing else. */
#pragma once

#include <uv.h>

struct http;

/* Returns OpenMetrics text, which the listener frees. */
typedef char *http_source(void *context);

/* The address is "127.0.0.1:9464" or "[::1]:9464". Returns null and sets errno on failure. */
struct http *http_new(uv_loop_t *loop, const char *address, http_source *source, void *context);

/* Closes the port at once. Takes null. */
void http_free(struct http *http);
