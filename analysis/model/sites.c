#include "analysis/model/sites.h"

#include "util/symbols/caller.h"
#include "util/text.h"

#include <stdlib.h>

enum role { ROLE_UNKNOWN, ROLE_WRAPPER, ROLE_SITE };

/* What the traced sections say of a call. */
struct votes {
    uint64_t wrapper, site;
    enum role role;
};

static void count_votes(const struct findings *findings, struct votes *votes) {
    const struct profile *profile = findings->profile;
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        const uint32_t *locations = findings->locations_of_path[section->path];
        if (section->site_frame == 0 ||
            section->site_frame > profile->paths[section->path].frame_count)
            continue;
        for (uint32_t frame = 0; frame + 1 < section->site_frame; frame++)
            votes[locations[frame]].wrapper++;
        votes[locations[section->site_frame - 1]].site++;
    }
}

static bool is_wrapper(const struct location *location, struct votes *votes) {
    if (votes->role == ROLE_UNKNOWN) {
        const bool wraps = votes->wrapper + votes->site != 0
                               ? votes->wrapper > votes->site
                               : caller_name_takes_lock(location->function);
        votes->role = wraps || location->is_wrapper ? ROLE_WRAPPER : ROLE_SITE;
    }
    return votes->role == ROLE_WRAPPER;
}

static uint32_t site_location(const struct findings *findings, uint32_t path, struct votes *votes) {
    const uint32_t *locations = findings->locations_of_path[path];
    for (uint32_t i = 0; i < findings->profile->paths[path].frame_count; i++)
        if (!is_wrapper(&findings->locations[locations[i]], &votes[locations[i]]))
            return locations[i];
    return locations[0];
}

void sites_find(struct findings *findings, struct naming *naming) {
    const struct profile *profile = findings->profile;
    findings->site_of_path = allocated(calloc(profile->path_count + 1, sizeof(uint32_t)));
    findings->locations_of_path =
        allocated(calloc(profile->path_count + 1, sizeof *findings->locations_of_path));
    for (size_t i = 0; i < profile->path_count; i++) {
        const struct profile_path *path = &profile->paths[i];
        if (path->frame_count == 0)
            findings->locations_of_path[i][0] = naming_call(naming, PROFILE_NONE, 0);
        for (uint32_t frame = 0; frame < path->frame_count; frame++)
            findings->locations_of_path[i][frame] =
                naming_call(naming, path->image, path->frames[frame]);
    }

    AUTO_FREE struct votes *votes = allocated(calloc(findings->location_count + 1, sizeof *votes));
    count_votes(findings, votes);
    struct index by_spot = {0};
    for (uint32_t path = 0; path < profile->path_count; path++) {
        const uint32_t location = site_location(findings, path, votes);
        uint32_t *site = index_slot(&by_spot, KEY(location));
        if (*site == INDEX_ABSENT) {
            *site = (uint32_t)findings->site_count;
            *APPEND(findings->sites, findings->site_count) = (struct lock_site){
                .location = location, .lock = PROFILE_NONE, .obstacle = PROFILE_NONE};
        }
        findings->site_of_path[path] = *site;
    }
    index_deinit(&by_spot);
}
