#include "shm/reason.h"

/* Arrays, not pointers: a table of pointers would need relocating in every process. */
static const struct {
    char key[16];
    char text[64];
} reasons[] = {
#define REASON_ROW(name, key, text) {key, text},
    REASON_LIST(REASON_ROW)
#undef REASON_ROW
};

const char *reason_key(enum reason reason) {
    return reason < REASON_COUNT ? reasons[reason].key : "none";
}

const char *reason_text(enum reason reason) {
    return reason < REASON_COUNT ? reasons[reason].text : "";
}
