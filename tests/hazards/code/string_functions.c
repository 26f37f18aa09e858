/* The C library's string functions at many sizes and alignments. Each size class has code of its
 * own, so more of these sections than usual take a new path.
 *
 * cases: copy compare search
 * expect shared: elided=50%
 * expect stm: elided=80%
 */
#define KERNEL_BYTES 8192
#include "code/kernel.h"

/* Mostly short, now and then longer than a page. */
static size_t size_from(uint64_t key) {
    static const size_t limits[] = {4, 8, 16, 16, 32, 32, 64, 64, 128, 128, 256, 600};
    size_t limit = key_byte(key, 7) == 0 ? 5000 : limits[key_byte(key, 7) % COUNT(limits)];
    return (key >> 40U) % (limit + 1);
}

static uint64_t copy(uint64_t key, const unsigned char *in, unsigned char *out) {
    size_t size = size_from(key);
    unsigned char *to = out + key_byte(key, 0);
    const char *string = (const char *)in + KERNEL_BYTES - 1 - size;
    switch (key_byte(key, 2) % 5) {
    case 0:
        memcpy(to, in + key_byte(key, 1), size);
        break;
    case 1:
        memmove(to, out + key_byte(key, 1), size);
        break;
    case 2:
        memset(to, in[key_byte(key, 1)], size);
        break;
    case 3:
        return (uint64_t)(stpcpy((char *)to, string) - (char *)out);
    default:
        strncpy((char *)to, string, size + key_byte(key, 1) % 16);
    }
    return in[size];
}

static uint64_t sign(int value) {
    return value < 0 ? 2 : value > 0;
}

static uint64_t compare(uint64_t key, const unsigned char *in, unsigned char *out) {
    size_t size = size_from(key);
    const char *string = (const char *)in + KERNEL_BYTES - 1 - size;
    char *twin = memcpy(out + key_byte(key, 0), string, size + 1);
    if (size > 0 && key_byte(key, 1) % 2)
        twin[(key >> 16U) % size] = 'M';
    return sign(memcmp(string, twin, size)) + 3 * sign(strcmp(twin, string)) +
           9 * sign(strncmp(string, twin, size / 2)) + 27 * sign(strcasecmp(string, twin));
}

static uint64_t search(uint64_t key, const unsigned char *in, unsigned char *out) {
    size_t size = size_from(key);
    const char *string = (const char *)in + KERNEL_BYTES - 1 - size;
    int wanted = 'a' + (int)key_byte(key, 0) % 32;
    out[key_byte(key, 1)]++;
    return strlen(string) + 3 * strnlen(string, key_byte(key, 2)) +
           5 * (uintptr_t)strchr(string, wanted) + 7 * (uintptr_t)strrchr(string, wanted) +
           11 * (uintptr_t)memchr(in + key_byte(key, 3), wanted, size) +
           13 * strcspn(string, "qxz");
}

static const struct kernel kernels[] = {{"copy", copy}, {"compare", compare}, {"search", search}};

int main(void) {
    kernel_run(PICK(kernels));
}
