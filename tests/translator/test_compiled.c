/* Every build of kernels.c against the CPU, on COUNT sets of random data. */
#include "tests/translator/compare.h"
#include "tests/translator/kernels.h"

#include <dlfcn.h>
#include <glob.h>
#include <stdio.h>
#include <string.h>

_Static_assert((int)KERNEL_DATA_BYTES == DATA_BYTES && (int)KERNEL_LOCAL_BYTES == LOCAL_BYTES &&
                   8 * KERNEL_OUTER_WORDS == OUTER_BYTES,
               "kernels stay within the compared memory");

/* A step costs a signal, and a kernel has thousands. */
enum { STEP_EVERY = 101 };

static struct campaign campaign;

static void check_build(struct tally *tally, const char *path) {
    static struct world world;
    void *library = dlopen(path, RTLD_NOW);
    assert_non_null(library);
    void *const *data = dlsym(library, "kernel_data");
    for (const struct kernel *kernel = dlsym(library, "kernels"); kernel->name != NULL; kernel++) {
        char name[128];
        snprintf(name, sizeof name, "%s in %s", kernel->name, strrchr(path, '/') + 1);
        const struct program program = {name, (uint64_t)kernel->run, *data, .returns = true};
        for (uint64_t i = 0; i < campaign.count; i++) {
            const bool step = (tally->agreed + campaign.seed) % STEP_EVERY == 0;
            world_randomise(&world);
            if (!compare_runs(tally, &program, &world, step))
                fail_msg("%s did not run to the same end in every engine", name);
        }
    }
}

static void check_builds(const char *pattern, enum level needed) {
    struct tally tally = {0};
    glob_t found;
    client_init();
    if (machine_level < needed)
        skip();
    random_seed(campaign.seed);
    assert_int_equal(glob(pattern, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++)
        check_build(&tally, found.gl_pathv[i]);
    print_message("%zu builds\n", found.gl_pathc);
    globfree(&found);
    tally_check(&tally);
}

static void baseline_builds_agree(void **state) {
    check_builds(KERNEL_FOLDER "/kernels-*-sse2.so", LEVEL_SSE);
}

static void avx2_builds_agree(void **state) {
    check_builds(KERNEL_FOLDER "/kernels-*-avx2.so", LEVEL_AVX2);
}

static void avx512_builds_agree(void **state) {
    check_builds(KERNEL_FOLDER "/kernels-*-avx512.so", LEVEL_AVX512);
}

int main(int argc, char **argv) {
    campaign = campaign_from(argc, argv, 3);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(baseline_builds_agree),
        cmocka_unit_test(avx2_builds_agree),
        cmocka_unit_test(avx512_builds_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
