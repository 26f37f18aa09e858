#include "util/index.h"

#include "util/text.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

/* The capacity is the next power of two, so it need not be stored. */
void *array_grow(void *array, size_t count, size_t element_size) {
    if ((count & (count - 1)) == 0)
        array = allocated(reallocarray(array, count == 0 ? 1 : 2 * count, element_size));
    memset((char *)array + count * element_size, 0, element_size);
    return array;
}

struct pair {
    struct index_key key;
    uint32_t value;
};

static int compare_keys(const void *left, const void *right) {
    const struct index_key *x = left, *y = right;
    return x->a != y->a   ? COMPARE(x->a, y->a)
           : x->b != y->b ? COMPARE(x->b, y->b)
                          : COMPARE(x->c, y->c);
}

uint32_t *index_slot(struct index *index, struct index_key key) {
    const struct pair fresh = {key, INDEX_ABSENT};
    struct pair **node = allocated(tsearch(&fresh, &index->root, compare_keys));
    if (*node == &fresh)
        *node = memcpy(allocated(malloc(sizeof fresh)), &fresh, sizeof fresh);
    return &(*node)->value;
}

uint32_t index_find(const struct index *index, struct index_key key) {
    struct pair *const *node = tfind(&key, &index->root, compare_keys);
    return node != NULL ? (*node)->value : INDEX_ABSENT;
}

void index_deinit(struct index *index) {
    tdestroy(index->root, free);
    index->root = NULL;
}

struct name {
    const char *text;
    uint32_t number;
};

static int compare_names(const void *left, const void *right) {
    return strcmp(((const struct name *)left)->text, ((const struct name *)right)->text);
}

uint32_t names_number(struct names *names, const char *text) {
    const struct name probe = {text, (uint32_t)names->count};
    struct name **node = allocated(tsearch(&probe, &names->root, compare_names));
    if (*node == &probe) {
        char **kept = APPEND(names->texts, names->count);
        *kept = text_copy(text);
        *node = allocated(malloc(sizeof probe));
        **node = (struct name){*kept, probe.number};
    }
    return (*node)->number;
}

const char *names_keep(struct names *names, const char *text) {
    if (text == NULL)
        return NULL;
    const uint32_t number = names_number(names, text);
    return names->texts[number];
}

void names_deinit(struct names *names) {
    tdestroy(names->root, free);
    for (size_t i = 0; i < names->count; i++)
        free(names->texts[i]);
    free(names->texts);
    *names = (struct names){0};
}

void sort(void *array, size_t count, size_t element_size,
          int (*compare)(const void *, const void *)) {
    if (count > 1)
        qsort(array, count, element_size, compare);
}
