#include "analysis/read/profile.h"

#include <stdlib.h>

enum { SEARCHED_IMAGES = 4096 };

void profile_deinit(struct profile *profile) {
    for (size_t i = 0; i < profile->process_count; i++)
        free(profile->processes[i].program);
    for (size_t i = 0; i < profile->image_count; i++)
        free(profile->images[i].path);
#define FREE_ARRAY(one, many) free(profile->many);
    PROFILE_ARRAYS(FREE_ARRAY)
#undef FREE_ARRAY
    free(profile->host);
    free(profile->cpu);
    *profile = (struct profile){0};
}

const struct profile_image *profile_image_of(const struct profile *profile, uint32_t latest,
                                             uint64_t address) {
    for (uint32_t i = 0; i < SEARCHED_IMAGES && latest != PROFILE_NONE; i++) {
        const struct profile_image *image = &profile->images[latest];
        if (image->low <= address && address < image->high)
            return image;
        latest = image->previous;
    }
    return NULL;
}
