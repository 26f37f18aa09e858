/* Builds and prints slectl's JSON. Each call takes over the value that it is given. */
#pragma once

#include <jansson.h>
#include <protobuf-c/protobuf-c.h>
#include <stdbool.h>

/* An object with the version of the format. */
json_t *document_new(void);
/* Prints it as one line, and frees it. */
void document_print(json_t *document);

/* Returns the value, which now belongs to its container. */
json_t *document_put(json_t *object, const char *key, json_t *value);
json_t *document_append(json_t *array, json_t *value);

json_t *document_number(uint64_t value);
/* An estimate, rounded. */
json_t *document_count(double value);
json_t *document_real(double value);
/* A printable string, or JSON's null if there is no text. */
json_t *document_text(const char *text);
json_t *document_bytes(ProtobufCBinaryData bytes);

/* Read a member back: null or 0 if it is absent or of another type. */
const char *document_get_text(const json_t *object, const char *key);
uint64_t document_get_number(const json_t *object, const char *key);
