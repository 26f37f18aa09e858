/* Makes each call once through the assembly and once through the C code, from the same state, and
 * stops at the first difference. */
#include "tests/fastpath/compare.h"

#include "tests/fastpath/world.h"

#include <stdlib.h>
#include <string.h>

static uint32_t state_count;

static void print_bytes(const char *label, const uint8_t *bytes, size_t size) {
    fprintf(stderr, "    %-8s", label);
    for (size_t i = 0; i < size; i++)
        fprintf(stderr, "%s%02x", i % 4 == 0 ? " " : "", bytes[i]);
    fputc('\n', stderr);
}

static bool agree(const char *name, const void *assembly, const void *c, size_t size) {
    if (memcmp(assembly, c, size) == 0)
        return true;
    fprintf(stderr, "  %s differs:\n", name);
    print_bytes("assembly", assembly, size);
    print_bytes("C", c, size);
    return false;
}

static void compare(const struct state *state) {
    struct outcome assembly, c;
    world_run(state, PATH_ASSEMBLY, &assembly);
    world_run(state, PATH_C, &c);
    bool same = true;
#define COMPARE_FIELD(type, name, dimensions) \
    same &= agree(#name, &assembly.name, &c.name, sizeof c.name);
    OUTCOME_FIELDS(COMPARE_FIELD)
    if (!same) {
        fputs("from the state ", stderr);
        state_print(stderr, state);
        _Exit(1);
    }
    state_count++;
}

static void *compare_all(void *unused) {
    world_init();
    states_each(compare);
    printf("The assembly and the C agree from %u states.\n", state_count);
    return NULL;
}

int compare_main(void) {
    pthread_t thread;
    return pthread_create(&thread, NULL, compare_all, NULL) != 0 || pthread_join(thread, NULL) != 0;
}
