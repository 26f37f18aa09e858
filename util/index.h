/* Containers for the analysis. They end the process if memory runs out. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Appends a zeroed element to an array that nothing else resizes, and returns a pointer to it. */
#define APPEND(array, count) \
    ((array) = array_grow((array), (count), sizeof *(array)), &(array)[(count)++])
void *array_grow(void *array, size_t count, size_t element_size) __attribute__((returns_nonnull));

/* A map from keys of up to three words to indices. A zeroed one is empty. */
struct index_key {
    uint64_t a, b, c;
};

struct index {
    void *root; /* a tsearch() tree, so that no file can choose keys that make it slow */
};

#define INDEX_ABSENT UINT32_MAX
#define KEY(...) ((struct index_key){.a = __VA_ARGS__})

/* The value of a key, which is added as INDEX_ABSENT if it is new. It never moves. */
uint32_t *index_slot(struct index *index, struct index_key key);
uint32_t index_find(const struct index *index, struct index_key key);
void index_deinit(struct index *index);

/* Gives each distinct text a number, from 0. A zeroed one is empty. */
struct names {
    void *root;
    char **texts;
    size_t count;
};

uint32_t names_number(struct names *names, const char *text);
/* A copy that lasts as long as the table, or null for null. */
const char *names_keep(struct names *names, const char *text);
void names_deinit(struct names *names);

/* For the functions that qsort() calls. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* qsort(), which must not be given a null array. */
void sort(void *array, size_t count, size_t element_size,
          int (*compare)(const void *, const void *));
