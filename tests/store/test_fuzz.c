/* Damages an entry of real translations, mends its checksum, and gives it to all that reads one.
 * Nothing that is loaded is run. Usage: test_fuzz [SEED [COUNT]] */
#include "pic/decode/decode.h"
#include "pic/program/image_table.h"
#include "pic/store/persist.h"
#include "shim/host/pic_store_paths.h"
#include "shim/state/call_paths.h"
#include "store/entry.h"
#include "tests/translator/compare.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

enum { UNITS = 12 };

static struct campaign campaign;
static alignas(8) uint8_t scratch[STORE_ENTRY_BYTES];
static struct store_header *original;
static struct unit unit;
static struct exit starts[UNITS];
static uint64_t loads;

static void count_load(uint64_t pc) {
    loads++;
}

static struct store_header *compose(void) {
    struct store_header *entry = (struct store_header *)scratch;
    *entry = (struct store_header){.size = sizeof *entry};
    stored_paths_gather();
    stored_paths_write(entry);
    persist_write(entry);
    entry_seal(entry);
    assert_true(entry_is_sound(entry, entry->size, (struct store_id){0}));
    return entry;
}

static int translate_some_of_libc(void **state) {
    assert_true(decode_init());
    assert_int_equal(pic_init(&(struct pic_client){0}), STATUS_ELIDING);
    assert_true(paths_init());
    persist_await();
    persist_open(NULL);
    stored_paths_open(NULL);
    starts[0] = (struct exit){.pc = (uint64_t)tdelete, .variant = VARIANT_WATCHED};
    for (uint32_t i = 0, exit = 0; i < UNITS; i++) {
        while (starts[i].pc == 0 || cache_find(starts[i].pc, starts[i].variant) != NULL) {
            assert_true(exit < cache_next_exit());
            starts[i] = *cache_exit(exit++);
        }
        assert_non_null(persist_translate(&unit, starts[i].pc, starts[i].variant));
        path_note_returns(path_get(starts[i].pc), &(uint16_t){8 + 8 * i}, 1);
    }
    const struct store_header *entry = compose();
    assert_int_equal(entry->unit_count, UNITS);
    assert_true(entry->path_count > 0);
    original = memcpy(malloc(entry->size), entry, entry->size);
    return 0;
}

static void read_all(const struct store_header *entry) {
    pic_flush();
    paths_forget();
    persist_open(entry);
    stored_paths_open(entry);
    stored_paths_apply();
    for (uint32_t i = UNITS; i-- > 0;)
        if (cache_find(starts[i].pc, starts[i].variant) == NULL)
            persist_load(&unit.out, starts[i].pc, starts[i].variant, count_load);
    compose();
}

static void the_original_loads_whole(void **state) {
    loads = 0;
    read_all(original);
    assert_int_equal(loads, UNITS);
    assert_int_equal(path_get(starts[0].pc)->caller, 8);
}

static void a_cut_or_a_flipped_bit_is_refused(void **state) {
    for (uint32_t i = 0; i < 2000; i++) {
        const size_t size = i % 2 == 0 ? original->size : 1 + random_below(original->size - 1);
        uint8_t *bytes = memcpy(malloc(size), original, size);
        if (size == original->size)
            bytes[i < 100 ? i / 2 : random_below(size)] ^= 1 << random_below(8);
        assert_false(entry_is_sound(bytes, size, (struct store_id){0}));
        free(bytes);
    }
    assert_false(entry_is_sound(original, original->size, (struct store_id){.uid = 1}));
    assert_false(entry_is_sound(original, original->size, (struct store_id){.key = 1}));
}

/* Most bytes are code, so most changes are aimed at the rest. */
static size_t pick_offset(void) {
    const struct store_unit *stored = entry_units(original);
    for (uint32_t i = random_below(UNITS); i > 0; i--)
        stored = stored_next(stored);
    const void *bounds[][2] = {
        {original, original->program},
        {entry_paths(original), entry_units(original)},
        {stored, stored_lines(stored)},
        {stored, stored_code(stored)},
        {stored_notes(stored), stored_code(stored)},
        {stored, stored_next(stored)},
    };
    const void **chosen = bounds[random_below(LENGTH(bounds))];
    return (uint64_t)chosen[0] - (uint64_t)original +
           random_below((uint64_t)chosen[1] - (uint64_t)chosen[0]);
}

static void a_forged_entry_does_no_harm_to_the_reader(void **state) {
    uint64_t accepted = 0;
    loads = 0;
    for (uint64_t i = 0; i < campaign.count; i++) {
        const uint32_t size =
            one_in(16) ? sizeof *original + random_below(original->size - sizeof *original)
                       : original->size;
        struct store_header *entry = memcpy(malloc(size), original, size);
        for (uint32_t changes = 1 + random_below(3); changes > 0; changes--) {
            uint8_t *byte = (uint8_t *)entry + pick_offset() % size;
            *byte = PICK(0, 1, 0x40, 0x80, 0xff, *byte + 1, *byte - 1, random_below(256));
        }
        entry->size = size;
        entry_seal(entry);
        if (entry_is_sound(entry, size, (struct store_id){0})) {
            accepted++;
            read_all(entry);
        }
        free(entry);
    }
    print_message("%lu of %lu accepted, %lu units loaded\n", accepted, campaign.count, loads);
    assert_in_range(accepted, campaign.count / 10, campaign.count - campaign.count / 10);
    assert_in_range(loads, accepted, accepted * UNITS - 1);
}

int main(int argc, char **argv) {
    campaign = campaign_from(argc, argv, 3000);
    random_seed(campaign.seed);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_original_loads_whole),
        cmocka_unit_test(a_cut_or_a_flipped_bit_is_refused),
        cmocka_unit_test(a_forged_entry_does_no_harm_to_the_reader),
    };
    return cmocka_run_group_tests(tests, translate_some_of_libc, NULL);
}
