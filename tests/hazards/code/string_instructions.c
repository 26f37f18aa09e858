/* String instructions with counts from zero up, overlapping operands and either direction.
 *
 * cases: move fill_and_scan backwards
 * expect shared: elided=60%
 * expect stm: elided=85%
 */
#include "code/kernel.h"

static uint64_t move(uint64_t key, const unsigned char *in, unsigned char *out) {
    const unsigned char *from = in + key_byte(key, 0);
    unsigned char *to = out + key_byte(key, 1);
    size_t count = key_byte(key, 2) % 70;
    __asm__ volatile("rep movsb; movsw" : "+S"(from), "+D"(to), "+c"(count) : : "memory");
    count = key_byte(key, 3) % 9;
    __asm__ volatile("rep movsq" : "+S"(from), "+D"(to), "+c"(count) : : "memory");

    /* Copying onto the next bytes repeats a pattern. */
    const unsigned char *behind = to - 2;
    count = key_byte(key, 4) % 20;
    __asm__ volatile("rep movsb" : "+S"(behind), "+D"(to), "+c"(count) : : "memory");
    return (uint64_t)((from - in) * KERNEL_BYTES + (to - out)) + count;
}

static uint64_t fill_and_scan(uint64_t key, const unsigned char *in, unsigned char *out) {
    unsigned char *to = out + key_byte(key, 0);
    size_t count = key_byte(key, 1) % 12;
    __asm__ volatile("rep stosq; stosb" : "+D"(to), "+c"(count) : "a"(key) : "memory");

    const unsigned char *at = in + key_byte(key, 2);
    size_t unscanned = 30;
    __asm__ volatile("repne scasb"
                     : "+D"(at), "+c"(unscanned)
                     : "a"(in[key % 64])
                     : "memory", "cc");

    const unsigned char *other = at + key % 2;
    size_t uncompared = 1 + key_byte(key, 3) % 16;
    bool below = false;
    uint32_t next = 0;
    __asm__ volatile("repe cmpsb; lodsl; setb %3"
                     : "+S"(at), "+D"(other), "+c"(uncompared), "=q"(below), "=a"(next)
                     :
                     : "memory", "cc");
    return ((uint64_t)next << 32U) + unscanned * 64 + uncompared * 2 + below;
}

/* A restart at the first store must clear the direction flag again. */
static uint64_t backwards(uint64_t key, const unsigned char *in, unsigned char *out) {
    const unsigned char *from = in + 64 + key_byte(key, 0);
    unsigned char *to = out + 64 + key_byte(key, 1);
    size_t count = key_byte(key, 2) % 40;
    __asm__ volatile("std; rep movsb; cld" : "+S"(from), "+D"(to), "+c"(count) : : "memory");
    return (uint64_t)((from - in) * KERNEL_BYTES + (to - out));
}

static const struct kernel kernels[] = {
    {"move", move},
    {"fill_and_scan", fill_and_scan},
    {"backwards", backwards},
};

int main(void) {
    kernel_run(PICK(kernels));
}
