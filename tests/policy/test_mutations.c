/* Damaged policy files are read or refused, and whatever is read can be looked up in an ELF file.
 * The build compiles the library into this test with sanitizers, where the compiler has them. */
#include "policy/evaluate.h"
#include "policy/load.h"
#include "policy/site.h"
#include "util/text.h"

#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

enum { ROUNDS = 3000, MOST_EDITS = 4 };

static const char sample[] = "\xef\xbb\xbfversion = 1\r\n"
                             "[program \"/opt/*\"] # comment\n"
                             "mode = stm\n"
                             "[site void store::Table<int, 2>::operator()(int) const]\n"
                             "safety: 'strict'\n"
                             "[blacklist]\n"
                             "site = sites.cc:28\n"
                             "site = sites+0x1234\n"
                             "site = _ZN5store5Table4findEi\n"
                             "[daemon]\n"
                             "store_size = 5 MiB\n"
                             "metrics_listen = [::1]:9464\n";
static const char marks[] = "[]<>():=+\"'#; \t\r\n*/.\\0x\xe2\x80\x9c\xff\xfe";

static const char *image_path;
static unsigned short seed[3] = {1, 2, 3};

static size_t below(size_t limit) {
    return (size_t)nrand48(seed) % limit;
}

static size_t damage(char *text, size_t size) {
    for (size_t edits = 1 + below(MOST_EDITS); edits > 0; edits--) {
        const size_t at = below(size), cut = 1 + below(8);
        if (below(3) != 0) {
            text[at] = marks[below(sizeof marks)];
        } else if (at + cut < size) {
            size -= cut;
            memmove(text + at, text + at + cut, size - at);
        }
    }
    return size;
}

static void look_up_sites(const struct rules *rules, int image) {
    for (size_t i = 0; i < rules->count; i++)
        assert_true(rules->items[i].site == NULL || site_fault(rules->items[i].site) == NULL);
    struct image_sites found;
    assert_true(evaluate_image(&found, (struct layers){&rules, 1}, "/opt/app", image, "sites"));
    for (uint32_t i = 0; i < found.count; i++)
        assert_true(found.sites[i].low <= found.sites[i].high);
}

static void damaged_files_are_read_or_refused(void **state) {
    const int file = memfd_create("policy", 0), image = open(image_path, O_RDONLY);
    AUTO_FREE char *path = text_format("/proc/self/fd/%d", file);
    unsigned accepted = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        char text[sizeof sample];
        const size_t size = damage(memcpy(text, sample, sizeof sample), strlen(sample));
        assert_int_equal(pwrite(file, text, size, 0), size);
        assert_int_equal(ftruncate(file, (off_t)size), 0);

        struct policy policy;
        policy_init(&policy);
        AUTO_FREE char *fault = policy_read(&policy, path);
        if (fault == NULL) {
            look_up_sites(&policy.rules, image);
            accepted++;
        } else {
            assert_true(text_starts_with(fault, path));
            assert_in_range(strtoul(fault + strlen(path) + 1, NULL, 10), 1, 13 + MOST_EDITS);
        }
        policy_deinit(&policy);
    }
    assert_in_range(accepted, ROUNDS / 50, ROUNDS / 2);
    close(file);
    close(image);
}

int main(int argc, char **argv) {
    image_path = argv[argc - 1];
    const struct CMUnitTest tests[] = {cmocka_unit_test(damaged_files_are_read_or_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
