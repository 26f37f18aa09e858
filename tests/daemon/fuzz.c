/* Fuzzes the framing and the segment reader. The first byte of an input picks which.
 *
 *     fuzz [ROUNDS [SEED]]    seeded inputs
 *
 * With -DWITH_LIBFUZZER it has no main; docs/protocol.md has the command. */
#include "daemon/support/segment.h"
#include "proto/figures.h"
#include "proto/frame.h"
#include "shm/publish.h"

#include <fcntl.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
#define AT(field) offsetof(struct shm_segment, field)

enum { FRAME_LIMIT = 512, INPUT_MAX = 2048, POKE = 12 };

static struct { unsigned long frames, requests, processes, oversized, readings, records; } reached;

static _Noreturn void fail(const char *condition, int line) {
    fprintf(stderr, "fuzz.c:%d: %s\n", line, condition);
    abort();
}

static void check_sane(const struct shm_summary *summary) {
    const struct shm_header *header = &summary->header;
    CHECK(header->mode <= MODE_AUTO && header->safety <= SAFETY_FAST);
    CHECK(header->status < STATUS_COUNT && header->images_used <= SHM_IMAGES);
    CHECK(strnlen(header->program, SHM_PATH) < SHM_PATH);
    for (uint32_t i = 0; i < header->images_used; i++)
        CHECK(strnlen(summary->images[i].path, SHM_PATH) < SHM_PATH);
    CHECK(summary->record_count <= SHM_LOCKS + SHM_RETIRED);
    for (uint32_t i = 0; i < summary->record_count; i++) {
        const struct shm_record *record = &summary->records[i];
        CHECK(record->kind < KIND_COUNT && record->plan < PLAN_COUNT);
        CHECK(record->blacklist <= REASON_COUNT && record->object.image <= header->images_used);
        for (uint32_t frame = 0; frame < SHM_FRAMES; frame++)
            CHECK(record->frames[frame].image <= header->images_used);
    }
}

static void decode(const struct frame *frame) {
    static struct shm_summary summary;
    Sle__Request *request = sle__request__unpack(NULL, frame->size, frame->body);
    Sle__Process *process = sle__process__unpack(NULL, frame->size, frame->body);
    reached.frames++;
    reached.requests += request != NULL && request->body_case != SLE__REQUEST__BODY__NOT_SET;
    if (process != NULL) {
        summary_from_message(&summary, process);
        check_sane(&summary);
        reached.processes += summary.record_count != 0;
    }
    sle__request__free_unpacked(request, NULL);
    sle__process__free_unpacked(process, NULL);
}

static void send_piece(int socket, const uint8_t *data, size_t size, unsigned descriptors) {
    const int sent[2] = {socket, socket};
    union {
        struct cmsghdr header;
        char space[CMSG_SPACE(sizeof sent)];
    } control = {.header = {CMSG_LEN(descriptors * sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
    memcpy(CMSG_DATA(&control.header), sent, sizeof sent);
    struct iovec part = {(void *)data, size};
    const struct msghdr message = {.msg_iov = &part,
                                   .msg_iovlen = 1,
                                   .msg_control = descriptors != 0 ? &control : NULL,
                                   .msg_controllen =
                                       descriptors != 0 ? control.header.cmsg_len : 0};
    CHECK(sendmsg(socket, &message, 0) == (ssize_t)size);
}

/* However a stream is cut up, the frames that come out are its bytes, and no descriptor leaks. */
static void fuzz_frames(const uint8_t *data, size_t size, uint8_t cut) {
    int ends[2], unused[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    CHECK(pipe(unused) == 0 && close(unused[0]) == 0 && close(unused[1]) == 0);
    struct frame frame = FRAME_INIT;
    enum frame_state state = FRAME_WAITING;
    for (size_t sent = 0, start = 0; sent < size && state == FRAME_WAITING;) {
        const size_t piece = size - sent > cut % 64U ? cut % 64U + 1 : size - sent;
        send_piece(ends[0], data + sent, piece, cut >= 192 ? data[sent] % 3U : 0);
        sent += piece;
        while ((state = frame_read(&frame, ends[1], FRAME_LIMIT)) == FRAME_DONE) {
            CHECK(frame.size <= FRAME_LIMIT && start + FRAME_HEADER + frame.size <= sent);
            CHECK(frame.size == (size_t)(data[start] | data[start + 1] << 8));
            CHECK(memcmp(frame.body, data + start + FRAME_HEADER, frame.size) == 0);
            start += FRAME_HEADER + frame.size;
            decode(&frame);
            frame_deinit(&frame);
        }
        CHECK(state != FRAME_WAITING || start + frame.moved == sent);
        CHECK(state != FRAME_MALFORMED || cut >= 192);
    }
    reached.oversized += state == FRAME_TOO_LARGE;
    frame_deinit(&frame);
    CHECK(fcntl(unused[0], F_GETFD) < 0 && fcntl(unused[1], F_GETFD) < 0);
    close(ends[0]);
    close(ends[1]);
}

/* Twelve bytes of input pick a part of the segment and a word in it, and give that a value. */
static void poke(struct shm_segment *segment, const uint8_t *input) {
    static const struct {
        size_t start, size;
    } parts[] = {
        {AT(header.pid), AT(header.program) - AT(header.pid)},
        {AT(header), AT(keys)},
        {AT(keys), sizeof segment->keys},
        {AT(keys), 8 * sizeof *segment->keys},
        {AT(locks), 8 * sizeof *segment->locks},
        {AT(locks), sizeof segment->locks},
        {AT(retired), sizeof segment->retired},
        {AT(images), sizeof segment->images},
        {AT(slots), 4 * sizeof *segment->slots},
        {AT(tallies), 8 * sizeof **segment->tallies},
        {AT(tallies), sizeof segment->tallies},
    };
    const size_t part = input[0] % (sizeof parts / sizeof *parts);
    const size_t word = input[1] | (size_t)input[2] << 8 | (size_t)input[3] << 16;
    memcpy((char *)segment + parts[part].start + word % (parts[part].size / 8) * 8, input + 4, 8);
}

/* The daemon's reader agrees with the one that works on memory. */
static void fuzz_segment(const uint8_t *data, size_t size, uint8_t threads) {
    static struct snapshot snapshot;
    static struct shm_summary expected;
    const int fd = segment_create(0);
    struct shm_segment *segment =
        mmap(NULL, sizeof *segment, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    CHECK(segment != MAP_FAILED && segment_is_usable(fd));
    segment->header.magic = SHM_MAGIC;
    segment->header.version = SHM_VERSION;
    segment->header.slots_used = threads % 8U;
    for (; size >= POKE; data += POKE, size -= POKE)
        poke(segment, data);
    const bool readable = segment_read(&snapshot, fd);
    const struct shm_summary *summary = &snapshot.summary;
    if (readable) {
        check_sane(summary);
        reached.readings++;
        reached.records += snapshot.live;
    }
    /* That one would fill in every hole that it reads. */
    if (segment->header.slots_used <= 8) {
        CHECK(summary_gather(&expected, segment) == readable);
        CHECK(!readable || summary->record_count == expected.record_count);
        CHECK(!readable ||
              memcmp((const char *)summary, (const char *)&expected, sizeof expected.header) == 0);
        CHECK(memcmp((const char *)summary->records, (const char *)expected.records,
                     expected.record_count * sizeof *expected.records) == 0);
    }
    const uint64_t sequence = orders_publish(fd, &(struct shm_orders){0});
    CHECK(sequence != 0 && sequence % 2 == 0 && segment->orders.sequence == sequence);
    orders_are_in_force(fd, sequence);
    munmap(segment, sizeof *segment);
    close(fd);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size >= 2 && size <= INPUT_MAX)
        (data[0] % 16 == 0 ? fuzz_segment : fuzz_frames)(data + 2, size - 2, data[1]);
    return 0;
}

#ifndef WITH_LIBFUZZER
static unsigned short state[3];

static unsigned draw(unsigned bound) {
    return (unsigned)nrand48(state) % bound;
}

/* Bytes that are shaped like a message, so that the decoder gets somewhere. */
static size_t draw_message(uint8_t *out, size_t room) {
    size_t size = 0;
    while (size + 3 < room && draw(4) != 0) {
        const bool nested = draw(3) != 0;
        out[size++] = (uint8_t)((1 + draw(15)) << 3 | (nested ? 2 : 0));
        const size_t inner = nested ? draw_message(out + size + 1, (room - size - 1) % 128) : 0;
        out[size] = (uint8_t)(nested ? inner : draw(128));
        size += 1 + inner;
    }
    return size;
}

static size_t draw_input(uint8_t *input) {
    for (size_t i = 0; i < INPUT_MAX; i++)
        input[i] = (uint8_t)draw(256);
    if (input[0] % 16 == 0)
        return 2 + POKE * draw(60);
    size_t size = 2;
    for (unsigned frames = 1 + draw(8); frames > 0; frames--) {
        const uint32_t length = (uint32_t)draw_message(input + size + FRAME_HEADER, 200);
        memcpy(input + size, &length, sizeof length);
        size += FRAME_HEADER + length;
    }
    for (unsigned flips = draw(3); flips > 0; flips--)
        input[2 + draw((unsigned)size - 2)] ^= (uint8_t)(1U << draw(8));
    return size;
}

int main(int argc, char **argv) {
    const unsigned long rounds = argc > 1 ? strtoul(argv[1], NULL, 10) : 5000;
    state[1] = (unsigned short)(argc > 2 ? strtoul(argv[2], NULL, 10) : 1);
    for (unsigned long round = 0; round < rounds; round++) {
        uint8_t input[INPUT_MAX];
        LLVMFuzzerTestOneInput(input, draw_input(input));
    }
    printf("%lu frames (%lu requests, %lu processes with locks), %lu too large; "
           "%lu segments with %lu locks\n",
           reached.frames, reached.requests, reached.processes, reached.oversized, reached.readings,
           reached.records);
    CHECK(reached.requests != 0 && reached.processes != 0 && reached.oversized != 0);
    CHECK(reached.records != 0);
    return 0;
}
#endif
