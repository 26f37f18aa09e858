/* Built as the guest's library and, under another name for the function, as its plugin. */
#include <stdint.h>
#include <string.h>

uint64_t NAME(const char *text) {
    return FACTOR * strlen(text);
}
