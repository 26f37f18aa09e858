/* The listener that Prometheus scrapes. It answers GET and HEAD of /metrics and nothing else. */
#pragma once

#include <uv.h>

struct http;

/* Says that a client is waiting for http_deliver(), which may be called at once or later. */
typedef void http_source(void *context);

/* The address is "127.0.0.1:9464" or "[::1]:9464". Returns null and sets errno on failure. */
struct http *http_new(uv_loop_t *loop, const char *address, http_source *source, void *context);

/* Answers all who wait. Takes over the OpenMetrics text, which is null if there is none to give. */
void http_deliver(struct http *http, char *text);

/* Closes the port at once. Takes null. */
void http_free(struct http *http);
