/* A stored unit is loaded only if all that its translation looked at is unchanged. */
#include "pic/program/images.h"
#include "pic/store/persist.h"
#include "tests/translator/canvas.h"

#include <gnu/libc-version.h>

struct design {
    uint8_t run;    /* a byte of an instruction that is translated */
    uint8_t ahead;  /* of one that only the look-ahead reads */
    uint8_t unseen; /* of one that nothing reads */
};

static uint64_t run_at;
static uint64_t ahead_at;
static uint64_t vetoed;

/* The store's barrier wants registers and flags, so it looks down the branch that is not taken. */
static struct program paint(struct design design) {
    canvas_open();
    const uint64_t over = canvas_jump(ALWAYS, 0);
    ahead_at = canvas_here();
    /* mov r11d, ahead; ud2 */
    CANVAS_PUT(0x41, 0xbb, design.ahead, 0, 0, 0, 0x0f, 0x0b);
    for (int i = 0; i < 16; i++)
        CANVAS_PUT(0xcc);
    CANVAS_PUT(design.unseen);
    canvas_land(over);
    canvas_call((uint64_t)machine_lock);
    canvas_set(RBX, (uint64_t)CANVAS_DATA);
    /* mov al, [a constant of the C library] */
    CANVAS_PUT(0xa0);
    canvas_put(&(uint64_t){(uint64_t)gnu_get_libc_version()}, 8);
    run_at = canvas_here();
    /* mov byte [rbx], run; cmp rbx, rbx */
    CANVAS_PUT(0xc6, 0x03, design.run, 0x48, 0x39, 0xdb);
    canvas_jump(IF_NOT_EQUAL, ahead_at);
    canvas_set(R11, 0);
    return canvas_close("evidence");
}

/* Runs it from an empty cache, and returns whether any of it had to be translated. */
static bool translates(struct design design, enum reason expected) {
    static struct world world;
    static struct outcome outcome;
    const struct program program = paint(design);
    world_randomise(&world);
    pic_flush();
    client_translations = client_loads = 0;
    client_run(&program, ENGINE_IN_PLACE, &world, NULL, &outcome);
    assert_int_equal(outcome.reason, expected);
    if (expected == REASON_NONE)
        assert_int_equal(outcome.world.memory.data[0], design.run);
    assert_true(client_translations + client_loads > 0);
    return client_translations > 0;
}

static enum reason veto(uint64_t pc) {
    return pc == vetoed ? REASON_POLICY : REASON_NONE;
}

static int store_first_design(void **state) {
    vetoed = 0;
    images_veto = veto;
    persist_open(NULL);
    assert_true(translates((struct design){0}, REASON_NONE));
    save_and_reload();
    assert_false(translates((struct design){0}, REASON_NONE));
    return 0;
}

static void a_byte_that_nothing_read_may_change(void **state) {
    assert_false(translates((struct design){.unseen = 1}, REASON_NONE));
}

static void a_translated_byte_may_not(void **state) {
    assert_true(translates((struct design){.run = 1}, REASON_NONE));
}

static void nor_may_one_that_was_only_looked_at(void **state) {
    assert_true(translates((struct design){.ahead = 1}, REASON_NONE));
}

static void a_refuted_unit_is_not_saved_again(void **state) {
    const uint32_t before = save_and_reload()->unit_count;
    assert_true(translates((struct design){.run = 1}, REASON_NONE));
    assert_int_equal(save_and_reload()->unit_count, before);
    assert_false(translates((struct design){.run = 1}, REASON_NONE));
}

static void an_unused_unit_is_dropped_in_the_end(void **state) {
    save_and_reload();
    for (uint32_t i = 0; i < STORE_IDLE_RUNS; i++)
        assert_int_not_equal(save_and_reload()->unit_count, 0);
    assert_int_equal(save_and_reload()->unit_count, 0);
}

static void forbidden_code_is_not_loaded(void **state) {
    vetoed = run_at;
    assert_true(translates((struct design){0}, REASON_POLICY));
    save_and_reload();
    assert_false(translates((struct design){0}, REASON_POLICY));
    vetoed = 0;
    assert_false(translates((struct design){0}, REASON_NONE));
}

/* Nothing is live at a stop, so the unit has taken registers that the code there may need. */
static void a_stop_that_was_looked_at_must_remain(void **state) {
    persist_open(NULL);
    vetoed = ahead_at;
    assert_true(translates((struct design){0}, REASON_NONE));
    vetoed = 0;
    assert_true(translates((struct design){0}, REASON_NONE));
}

static void hooks_are_in_the_fingerprint(void **state) {
    const uint64_t before = pic_fingerprint();
    assert_int_equal(pic_fingerprint(), before);
    pic_add_hook((struct hook){(uint64_t)paint, HOOK_STOP, REASON_WAIT, NULL});
    assert_int_not_equal(pic_fingerprint(), before);
}

/* This one cannot be undone. */
static void a_constant_must_remain_one(void **state) {
    assert_true(images_exclude((uint64_t)gnu_get_libc_version(), REASON_FOREIGN_CODE));
    assert_true(translates((struct design){0}, REASON_NONE));
}

int main(void) {
#define TEST(name) cmocka_unit_test_setup(name, store_first_design)
    const struct CMUnitTest tests[] = {
        TEST(a_byte_that_nothing_read_may_change),
        TEST(a_translated_byte_may_not),
        TEST(nor_may_one_that_was_only_looked_at),
        TEST(a_refuted_unit_is_not_saved_again),
        TEST(an_unused_unit_is_dropped_in_the_end),
        TEST(forbidden_code_is_not_loaded),
        TEST(a_stop_that_was_looked_at_must_remain),
        TEST(hooks_are_in_the_fingerprint),
        TEST(a_constant_must_remain_one),
    };
    client_init();
    random_seed(1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
