#include "shim/support/mappings.h"

#include "pic/program/images.h"

#include <fcntl.h>

/* Reads lines of the form "low-high rwxp ...", a character at a time. */
struct maps_parser {
    uint64_t bounds[2];
    uint32_t field;
    uint32_t column;
};

/* Returns 'p' or 's' once it has seen the mapping that holds the address, and until then 0. */
static char maps_feed(struct maps_parser *parser, char c, uint64_t address) {
    if (c == '\n')
        *parser = (struct maps_parser){0};
    else if (parser->field < 2 && (c == '-' || c == ' '))
        parser->field++;
    else if (parser->field < 2)
        parser->bounds[parser->field] =
            parser->bounds[parser->field] << 4 | (uint64_t)(c <= '9' ? c - '0' : c - 'a' + 10);
    else if (++parser->column == 4 && address >= parser->bounds[0] && address < parser->bounds[1])
        return c;
    return 0;
}

static bool is_in_private_mapping(uint64_t address) {
    const int64_t file = sys_call3(SYS_openat, (uint64_t)AT_FDCWD, (uint64_t) "/proc/self/maps",
                                   O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    struct maps_parser parser = {0};
    char text[512] = {0};
    char sharing = 0;
    for (int64_t size = 1; size > 0 && sharing == 0;) {
        size = sys_call3(SYS_read, (uint64_t)file, (uint64_t)text, sizeof text);
        for (int64_t i = 0; i < size && sharing == 0; i++)
            sharing = maps_feed(&parser, text[i], address);
    }
    sys_call3(SYS_close, (uint64_t)file, 0, 0);
    return sharing == 'p';
}

bool memory_is_private(uint64_t address) {
    struct image image;
    return image_find(&image, address) || is_in_private_mapping(address);
}
