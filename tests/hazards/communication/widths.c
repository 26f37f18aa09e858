/* Overlapping, unaligned and vector accesses and `rep movsb`, across cache lines and a page
 * boundary. Each thread has a span of the shared bytes, which abuts its neighbours' in the middle
 * of a word, and compares it with a private copy.
 *
 * expect shared: elided store
 * expect stm: elided=70%
 */
#include "hazard.h"

enum { THREADS = 3, SPAN = 101, FIRST = PAGE - SPAN - SPAN / 2, WIDEST = 37 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned char bytes[2 * PAGE] __attribute__((aligned(PAGE)));

struct access {
    long offset;
    size_t width;
    unsigned char data[WIDEST];
};

/* A copy of constant size is one load and one store. */
static void move(void *to, const void *from, size_t width) {
    switch (width) {
    case 1:
        memcpy(to, from, 1);
        break;
    case 2:
        memcpy(to, from, 2);
        break;
    case 4:
        memcpy(to, from, 4);
        break;
    case 8:
        memcpy(to, from, 8);
        break;
    case 16:
        memcpy(to, from, 16);
        break;
    default:
        __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(width) : : "memory");
    }
}

static struct access choose(void) {
    static const size_t widths[] = {1, 2, 4, 8, 16, 11, WIDEST};
    struct access access = {.width = widths[random_below(COUNT(widths))]};
    access.offset = random_below(SPAN - (long)access.width + 1);
    for (size_t i = 0; i < access.width; i++)
        access.data[i] = (unsigned char)random_below(256);
    return access;
}

OUTLINED void load(const unsigned char *span, struct access *in) {
    OK(pthread_mutex_lock(&mutex));
    move(in->data, span + in->offset, in->width);
    OK(pthread_mutex_unlock(&mutex));
}

OUTLINED void store_then_load(unsigned char *span, const struct access *out, struct access *in) {
    OK(pthread_mutex_lock(&mutex));
    ledger_read(&hot.ledger);
    for (int i = 0; i < 2; i++)
        move(span + out[i].offset, out[i].data, out[i].width);
    move(in->data, span + in->offset, in->width);
    OK(pthread_mutex_unlock(&mutex));
}

static void member(int id) {
    unsigned char *span = &bytes[FIRST + id * SPAN];
    unsigned char copy[SPAN] = {0};
    for (long round = 0; round < rounds; round++) {
        struct access in = choose();
        if (every(2, round)) {
            struct access out[2] = {choose(), choose()};
            store_then_load(span, out, &in);
            for (int i = 0; i < 2; i++)
                memcpy(copy + out[i].offset, out[i].data, out[i].width);
        } else {
            load(span, &in);
        }
        OK(memcmp(in.data, copy + in.offset, in.width));
        OK(memcmp(span, copy, SPAN));
    }
}

int main(void) {
    team_run(THREADS, member);
}
