/* Sections run the code that is at an address now: generated code that is rewritten, a library
 * that is patched or that replaces a closed one, and functions that the loader binds on their first
 * call.
 *
 * cases: jit patch dlclose lazy_binding
 * expect jit: foreign_code
 * expect patch: elided foreign_code
 * expect dlclose: elided=50%
 * expect lazy_binding: elided=50%
 */
#include "libraries/plugin.h"

enum { GENERATIONS = 4 };

static long (*scale)(long value);
static long factor;

static void write_scale(long generation) {
    void *page = (void *)((uintptr_t)scale / PAGE * PAGE);
    factor = 3 + generation;
    /* imul rax, rdi, factor; ret */
    const unsigned char code[] = {0x48, 0x6b, 0xc7, (unsigned char)factor, 0xc3};
    OK(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
    memcpy((void *)scale, code, sizeof code);
    OK(mprotect(page, PAGE, PROT_READ | PROT_EXEC));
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
} cases[] = {{"jit", generate}, {"patch", patch}, {"dlclose", reload}, {"lazy_binding", rebind}};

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
