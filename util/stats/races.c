#include "util/stats/races.h"

uint32_t races_count(const struct shm_summary *summary) {
    uint32_t count = 0;
    while (count < SHM_RACES && summary->races[count].pc != 0)
        count++;
    return count;
}

void race_names_init(struct race_names *names, struct symbols *symbols,
                     const struct shm_summary *summary, const struct shm_race *race) {
    /* A frame is a return address, and stands for the byte before it. */
    struct shm_record record = {.object = race->object, .frames = {race->code}};
    record.frames[0].offset++;
    lock_names_init(&names->data, symbols, summary, &record);
    record.object = race->lock_object;
    lock_names_init(&names->lock, symbols, summary, &record);
}

void race_names_deinit(struct race_names *names) {
    lock_names_deinit(&names->data);
    lock_names_deinit(&names->lock);
}
