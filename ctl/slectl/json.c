#include "ctl/slectl/json.h"

#include "proto/frame.h"
#include "util/text.h"

#include <math.h>

enum { FORMAT_VERSION = 1, REAL_DIGITS = 9 };

json_t *document_new(void) {
    json_t *document = json_object();
    document_put(document, "version", json_integer(FORMAT_VERSION));
    return document;
}

void document_print(json_t *document) {
    AUTO_FREE char *line = allocated(json_dumps(document, JSON_REAL_PRECISION(REAL_DIGITS)));
    puts(line);
    json_decref(document);
}

/* Jansson fails only for want of memory, since all strings are printable. */
json_t *document_put(json_t *object, const char *key, json_t *value) {
    return allocated(json_object_set_new(object, key, value) == 0 ? value : NULL);
}

json_t *document_append(json_t *array, json_t *value) {
    return allocated(json_array_append_new(array, value) == 0 ? value : NULL);
}

json_t *document_number(uint64_t value) {
    return json_integer(value > INT64_MAX ? INT64_MAX : (json_int_t)value);
}

json_t *document_count(double value) {
    return document_number((uint64_t)round(fmin(fmax(value, 0), 0x1p63)));
}

json_t *document_real(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *document_text(const char *text) {
    if (text == NULL || text[0] == '\0')
        return json_null();
    AUTO_FREE char *printable = text_printable(text);
    return json_string(printable);
}

json_t *document_bytes(ProtobufCBinaryData bytes) {
    AUTO_FREE char *text = allocated(bytes_to_text(bytes));
    return document_text(text);
}

const char *document_get_text(const json_t *object, const char *key) {
    return json_string_value(json_object_get(object, key));
}

uint64_t document_get_number(const json_t *object, const char *key) {
    return (uint64_t)json_integer_value(json_object_get(object, key));
}
