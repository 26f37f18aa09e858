/* The write buffer, against a plain copy of memory that is stored to at once. */
#include "stm/logs.h"
#include "stm/shadow.h"
#include "tests/unit/unit.h"

#include <signal.h>
#include <string.h>

/* Accesses fall in windows that share their buckets and straddle a page boundary. */
enum { STRIDE = 8 * BUFFER_FILTER, WINDOWS = 3, WINDOW = 192, SIZE = WINDOWS * STRIDE };

static struct section_logs *logs;
static struct buffer *buffer;
static alignas(PAGE) uint8_t memory[SIZE];
static uint8_t before[SIZE], expected[SIZE];
static bool written[SIZE];

static uint32_t random_offset(void) {
    return random_below(WINDOWS) * STRIDE + PAGE - WINDOW / 2 + random_below(WINDOW);
}

_Thread_local struct cursor cursor;

static void begin(void) {
    if (logs == NULL) {
        logs = logs_new(0);
        buffer = &logs->buffer;
        buffer_adopt(buffer);
    }
    cursor.log = logs->reads;
    buffer_clear(buffer, false);
    memcpy(before, memory, SIZE);
    memcpy(expected, memory, SIZE);
    memset(written, 0, sizeof written);
}

static bool write_at(uint32_t offset, uint32_t size, uint64_t bytes) {
    uint8_t *data = buffer_add(buffer, (uint64_t)&memory[offset], size, bytes, WRITE_STORE);
    if (data == NULL)
        return false;
    assert_int_equal((uint64_t)data % ((size & (size - 1)) == 0 ? size : 1), 0);
    random_fill(data, size);
    for (uint32_t i = 0; i < size; i++) {
        if ((bytes >> i & 1) != 0) {
            expected[offset + i] = data[i];
            written[offset + i] = true;
        }
    }
    return true;
}

static bool add_randomly(void) {
    const uint32_t size = 1U << random_below(4);
    const uint32_t offset = random_offset() / size * size;
    uint8_t *data = buffer_add(buffer, (uint64_t)&memory[offset], size, low_bits(size), WRITE_ADD);
    if (data == NULL)
        return false;
    random_fill(data, size);
    const uint64_t place = (uint64_t)&expected[offset];
    bytes_put(place, size, bytes_get(place, size) + bytes_get((uint64_t)data, size));
    memset(&written[offset], true, size);
    return true;
}

static bool write_randomly(void) {
    if (random_below(3) == 0)
        return add_randomly();
    const uint32_t size = random_access_size();
    const uint64_t mask = random_below(4) == 0 ? random_bits() : UINT64_MAX;
    return write_at(random_offset(), size, mask & low_bits(size));
}

static void check_load(uint32_t offset, uint32_t size) {
    uint8_t image[BUFFER_LARGEST];
    const uint64_t address = (uint64_t)&memory[offset];
    const bool meets = memchr(&written[offset], true, size) != NULL;
    if (!shadows_recall(buffer, address, size, image)) {
        memcpy(image, &memory[offset], size);
        assert_int_equal(shadows_overlay(buffer, address, size, image),
                         meets ? OVERLAY_SOME : OVERLAY_NONE);
    }
    assert_memory_equal(image, &expected[offset], size);
    if (meets && address % 8 + size <= 8) /* translated code looks no further than this */
        assert_non_null(buffer->filter[address / 8 % BUFFER_FILTER]);
}

static void check_commit(void) {
    buffer_probe(buffer);
    assert_int_equal(memcmp(memory, before, SIZE), 0);
    buffer_apply(buffer);
    assert_int_equal(memcmp(memory, expected, SIZE), 0);
}

static void loads_and_commits_see_the_latest_stores(void **state) {
    random_fill(memory, SIZE);
    for (int section = 0; section < 5000; section++) {
        begin();
        for (uint32_t steps = random_below(80); steps > 0; steps--) {
            if (random_below(2) == 0)
                assert_true(write_randomly());
            else
                check_load(random_offset(), random_access_size());
        }
        if (random_below(2) == 0)
            check_commit();
    }
}

static void clearing_leaves_no_trace(void **state) {
    static const uint8_t zeros[BUFFER_FILTER * sizeof(void *)];
    for (int section = 0; section < 1000; section++) {
        begin();
        assert_int_equal(memcmp(buffer->filter, zeros, sizeof zeros), 0);
        assert_int_equal(memcmp(buffer->buckets, zeros, sizeof zeros), 0);
        for (uint32_t steps = random_below(20); steps > 0; steps--) {
            assert_true(write_randomly());
            check_load(random_offset(), random_access_size());
        }
    }
}

static void a_full_buffer_refuses_and_loses_nothing(void **state) {
    begin();
    while (write_randomly())
        continue;
    assert_in_range(write_cursor.next - buffer->begin, LOGS_FIRST_WRITES - 16, LOGS_FIRST_WRITES);
    for (int i = 0; i < 1000; i++)
        check_load(random_offset(), random_access_size());
    check_commit();
}

/* Unaligned writes that never share a word need the most shadows. Nothing here is applied. */
static void shadows_stay_in_range(void **state) {
    for (uint32_t size = 1; size <= BUFFER_LARGEST; size++) {
        begin();
        for (uint64_t at = PAGE + 7; buffer_add(buffer, at, size, low_bits(size), WRITE_STORE);
             at += 80)
            continue;
        uint8_t image[1] = {0};
        assert_int_equal(shadows_overlay(buffer, PAGE + 7, 1, image), OVERLAY_SOME);
        assert_in_range(buffer->shadow_count, LOGS_FIRST_WRITES / 4, 2 * LOGS_FIRST_WRITES);
    }
}

static void an_add_is_a_read_only_once_it_is_loaded(void **state) {
    const uint64_t counter = (uint64_t)memory;
    uint32_t image = 0;
    begin();
    for (int i = 0; i < 3; i++)
        bytes_put((uint64_t)buffer_add(buffer, counter, 4, 0xf, WRITE_ADD), 4, 5);
    assert_int_equal(shadows_overlay(buffer, counter + 4, 4, (uint8_t *)&image), OVERLAY_NONE);
    assert_ptr_equal(cursor.log, logs->reads);
    bytes_put(counter, 4, 100);
    assert_int_equal(shadows_overlay(buffer, counter, 4, (uint8_t *)&image), OVERLAY_SOME);
    assert_int_equal(image, 115);
    assert_int_equal(cursor.log - logs->reads, 2);

    buffer_add(buffer, counter, 4, 0xf, WRITE_ATOMIC_ADD);
    assert_false(shadows_recall(buffer, counter, 4, (uint8_t *)&image));
    assert_int_equal(shadows_overlay(buffer, counter, 1, (uint8_t *)&image), OVERLAY_UNKNOWN);
}

static sigjmp_buf escape;

static void on_fault(int number) {
    siglongjmp(escape, 1);
}

static bool probe_faults(void) {
    void (*old)(int) = signal(SIGSEGV, on_fault);
    volatile bool faulted = true;
    if (sigsetjmp(escape, 1) == 0) {
        buffer_probe(buffer);
        faulted = false;
    }
    signal(SIGSEGV, old);
    return faulted;
}

static void probing_faults_exactly_when_applying_would(void **state) {
    assert_int_equal(mprotect(&memory[PAGE], PAGE, PROT_READ), 0);
    for (int section = 0; section < 2000; section++) {
        begin();
        for (uint32_t steps = 1 + random_below(3); steps > 0; steps--)
            assert_true(write_randomly());
        assert_int_equal(probe_faults(), memchr(&written[PAGE], true, PAGE) != NULL);
    }
    assert_int_equal(mprotect(&memory[PAGE], PAGE, PROT_READ | PROT_WRITE), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(loads_and_commits_see_the_latest_stores),
        SEEDED_TEST(clearing_leaves_no_trace),
        SEEDED_TEST(a_full_buffer_refuses_and_loses_nothing),
        SEEDED_TEST(shadows_stay_in_range),
        SEEDED_TEST(an_add_is_a_read_only_once_it_is_loaded),
        SEEDED_TEST(probing_faults_exactly_when_applying_would),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
