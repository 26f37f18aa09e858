/* Reassembles messages from shuffled packets. Threads take bursts from a capture that repeats with
 * fresh flow numbers. A section files one packet in a tree of unfinished flows, and joins the
 * pieces if it was the last. Every message is compared with what was sent. The ledger is the sum of
 * the hashes of the finished flows' numbers. */
#include <stdatomic.h>
#include <string.h>

#include "section.h"
#include "treap.h"

enum { FLOWS = 8192, MAX_PIECES = 8, PAYLOAD = 16, BURST = 32 };

struct packet {
    uint32_t flow;
    uint16_t index, count;
    char payload[PAYLOAD];
};

struct piece {
    struct piece *next;
    const struct packet *packet;
};

struct flow {
    struct node node;
    struct piece *pieces; /* In order. */
    unsigned count;
};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static _Alignas(CACHE_LINE) struct node *flows;
static char sent[FLOWS][MAX_PIECES * PAYLOAD];

static struct {
    _Alignas(CACHE_LINE) struct packet packets[FLOWS * MAX_PIECES];
    uint64_t length;
    _Alignas(CACHE_LINE) _Atomic uint64_t position;
} capture;

static char *join(struct flow *flow) {
    char *message = obtain(flow->count * PAYLOAD);
    char *end = message;
    for (struct piece *piece = flow->pieces, *next; piece; piece = next, end += PAYLOAD) {
        next = piece->next;
        memcpy(end, piece->packet->payload, PAYLOAD);
        free(piece);
    }
    return message;
}

/* Returns the message that `packet` completes, if any. */
static char *file(uint64_t number, const struct packet *packet, unsigned work) {
    struct flow *flow = (struct flow *)*treap_seek(&flows, number);
    deliberate(number + (flow ? flow->count : 0), work);
    if (!flow) {
        flow = obtain(sizeof *flow);
        flow->node.key = number;
        flow->pieces = NULL;
        flow->count = 0;
        treap_add(&flows, &flow->node);
    }
    struct piece **place = &flow->pieces;
    while (*place && (*place)->packet->index < packet->index)
        place = &(*place)->next;
    struct piece *piece = obtain(sizeof *piece);
    *piece = (struct piece){*place, packet};
    *place = piece;
    if (++flow->count < packet->count)
        return NULL;
    char *message = join(flow);
    treap_unlink(treap_seek(&flows, number), &flow->node);
    free(flow);
    return message;
}

static uint64_t receive(uint64_t position, unsigned work) {
    const struct packet *packet = &capture.packets[position % capture.length];
    const uint64_t number = position / capture.length * FLOWS + packet->flow;
    char *message;
    UNDER(&lock.mutex, message = file(number, packet, work));
    if (!message)
        return 0;
    CHECK(memcmp(message, sent[packet->flow], packet->count * PAYLOAD) == 0);
    free(message);
    return mix(number);
}

static void create(unsigned threads) {
    for (uint32_t flow = 0; flow < FLOWS; flow++) {
        for (size_t i = 0; i < sizeof sent[flow]; i++)
            sent[flow][i] = (char)mix(flow * sizeof sent[flow] + i);
        const uint16_t count = 2 + below(mix(flow), MAX_PIECES - 1);
        for (uint16_t index = 0; index < count; index++) {
            struct packet *place =
                &capture.packets[below(mix(~capture.length), capture.length + 1)];
            capture.packets[capture.length++] = *place;
            *place = (struct packet){.flow = flow, .index = index, .count = count};
            memcpy(place->payload, &sent[flow][index * PAYLOAD], PAYLOAD);
        }
    }
}

static unsigned step(struct worker *worker) {
    const uint64_t first =
        atomic_fetch_add_explicit(&capture.position, BURST, memory_order_relaxed);
    for (uint64_t position = first; position < first + BURST; position++)
        worker->ledger += receive(position, worker->work);
    return BURST;
}

/* Plays the capture to its end, after which every flow must have finished once. */
static uint64_t audit(void) {
    uint64_t sum = 0;
    uint64_t position = atomic_load_explicit(&capture.position, memory_order_relaxed);
    for (; position % capture.length; position++)
        sum -= receive(position, 0);
    CHECK(!flows);
    for (uint64_t number = 0; number < position / capture.length * FLOWS; number++)
        sum += mix(number);
    return sum;
}

const struct program packets_program = {"packets", create, step, audit};
