/* Sections run the code that is at an address now: generated code that is rewritten, a library
 * that is patched, mapped over or put in place of a closed one, and functions that the loader binds
 * on their first call.
 *
 * cases: jit patch map_over move_over unmap proc_mem dlclose lazy_binding
 * expect jit: foreign_code
 * expect patch: elided foreign_code
 * expect map_over: elided foreign_code
 * expect move_over: elided foreign_code
 * expect unmap: elided foreign_code
 * expect proc_mem: elided foreign_code
 * expect dlclose: elided=50%
 * expect lazy_binding: elided=50%
 */
#include "libraries/plugin.h"

#include <fcntl.h>

enum { GENERATIONS = 4 };

static long (*scale)(long value);
static long factor;

static char *page_of_scale(void) {
    return (char *)((uintptr_t)scale / PAGE * PAGE);
}

static void write_in_place(const void *code, size_t size) {
    OK(mprotect(page_of_scale(), PAGE, PROT_READ | PROT_WRITE));
    memcpy((void *)scale, code, size);
    OK(mprotect(page_of_scale(), PAGE, PROT_READ | PROT_EXEC));
}

static void write_through_proc(const void *code, size_t size) {
    int file = open("/proc/self/mem", O_RDWR | O_CLOEXEC);
    if (pwrite(file, code, size, (off_t)(uintptr_t)scale) != (ssize_t)size)
        skip("/proc/self/mem cannot change code");
    OK(close(file));
}

static void replace_page(const void *code, size_t size) {
    char *page = page_of_scale();
    int file = memfd_create("code", MFD_CLOEXEC);
    CHECK(write(file, page, PAGE) == PAGE);
    CHECK(pwrite(file, code, size, (char *)scale - page) == (ssize_t)size);
    if (is_case("unmap"))
        OK(munmap(page, PAGE));
    void *fresh = mmap(is_case("move_over") ? NULL : page, PAGE, PROT_READ | PROT_EXEC,
                       MAP_PRIVATE | (is_case("map_over") ? MAP_FIXED : 0), file, 0);
    if (is_case("move_over"))
        fresh = mremap(fresh, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, page);
    CHECK(fresh == page);
    OK(close(file));
}

static void write_scale(long generation) {
    factor = 3 + generation;
    /* imul rax, rdi, factor; ret */
    const unsigned char code[] = {0x48, 0x6b, 0xc7, (unsigned char)factor, 0xc3};
    if (is_case("jit") || is_case("patch"))
        write_in_place(code, sizeof code);
    else
        (is_case("proc_mem") ? write_through_proc : replace_page)(code, sizeof code);
}

static void generate(long generation) {
    if (!scale)
        scale = (long (*)(long))map_pages(PAGE, MAP_PRIVATE);
    write_scale(generation);
}

static void reload(long generation) {
    static struct plugin plugin;
    if (plugin.handle)
        OK(dlclose(plugin.handle));
    plugin = plugin_open(generation);
    scale = plugin.scale;
    factor = plugin.factor;
}

static void patch(long generation) {
    (generation == 0 ? reload : write_scale)(generation);
}

/* Nothing else in the program calls these functions. */
static long scale_through_libc(long value) {
    switch (factor) {
    case 3:
        return value * a64l("1");
    case 4:
        return value * (long)strspn("aaaab", "a");
    case 5:
        return value * strtoll("5", NULL, 8);
    default:
        return value * ffsl(32);
    }
}

static void rebind(long generation) {
    scale = scale_through_libc;
    factor = 3 + generation;
}

static const struct {
    const char *name;
    void (*change)(long generation);
} cases[] = {{"jit", generate}, {"patch", patch},    {"map_over", patch}, {"move_over", patch},
             {"unmap", patch},  {"proc_mem", patch}, {"dlclose", reload}, {"lazy_binding", rebind}};

static void member(int id) {
    for (long generation = 0; generation < GENERATIONS; generation++) {
        if (id == 0)
            PICK(cases)->change(generation);
        team_sync();
        for (long round = 0; round < rounds / 2; round++) {
            OK(pthread_mutex_lock(&hot.mutex));
            long product = scale(round);
            OK(pthread_mutex_unlock(&hot.mutex));
            CHECK(product == round * factor);
        }
        team_sync();
    }
}

int main(void) {
    team_run(2, member);
}
