#include "analysis/read/records.h"

#include "shm/segment.h"
#include "util/text.h"

#include <limits.h>
#include <math.h>
#include <string.h>

char *records_text(ProtobufCBinaryData bytes) {
    const size_t length = bytes.len < PATH_MAX ? bytes.len : PATH_MAX;
    return allocated(strndup(length != 0 ? (const char *)bytes.data : "", length));
}

static void add_process(struct records *records, uint64_t id, const Sle__Profile__Process *from) {
    struct profile *profile = records->profile;
    *index_slot(&records->processes, KEY(id)) = (uint32_t)profile->process_count;
    *APPEND(profile->processes, profile->process_count) = (struct profile_process){
        .pid = from->pid,
        .status = from->status < STATUS_COUNT ? from->status : STATUS_ELIDING,
        .program = records_text(from->program),
        .image = PROFILE_NONE,
    };
}

static void add_image(struct profile *profile, uint32_t process, const Sle__Profile__Image *from) {
    struct profile_image *image = APPEND(profile->images, profile->image_count);
    *image = (struct profile_image){
        .path = records_text(from->path),
        .previous = profile->processes[process].image,
        .bias = from->bias,
        .low = from->low,
        .high = from->high,
    };
    if (from->build_id.len != 0 && from->build_id.len <= BUILD_ID_BYTES) {
        memcpy(image->build_id, from->build_id.data, from->build_id.len);
        image->build_id_size = (uint32_t)from->build_id.len;
    }
    profile->processes[process].image = (uint32_t)(image - profile->images);
}

static uint32_t path_index(struct records *records, uint32_t process, uint32_t id) {
    struct profile *profile = records->profile;
    uint32_t *slot = index_slot(&records->paths, KEY(process, id));
    if (*slot == INDEX_ABSENT) {
        *slot = (uint32_t)profile->path_count;
        *APPEND(profile->paths, profile->path_count) =
            (struct profile_path){.process = process, .image = profile->processes[process].image};
    }
    return *slot;
}

static uint32_t lock_index(struct records *records, uint32_t process, uint64_t address) {
    struct profile *profile = records->profile;
    uint32_t *slot = index_slot(&records->locks, KEY(process, address));
    if (*slot == INDEX_ABSENT) {
        *slot = (uint32_t)profile->lock_count;
        APPEND(profile->locks, profile->lock_count)->address = address;
        profile->locks[*slot].process = process;
    }
    profile->locks[*slot].image = profile->processes[process].image;
    return *slot;
}

static uint32_t thread_index(struct records *records, uint32_t process, uint32_t id) {
    struct profile *profile = records->profile;
    uint32_t *slot = index_slot(&records->threads, KEY(process, id));
    if (*slot == INDEX_ABSENT) {
        *slot = (uint32_t)profile->thread_count;
        *APPEND(profile->threads, profile->thread_count) =
            (struct profile_thread){.process = process, .id = id};
    }
    return *slot;
}

static void add_path(struct records *records, uint32_t process, const Sle__Profile__Path *from) {
    const uint32_t index = path_index(records, process, from->id);
    struct profile_path *path = &records->profile->paths[index];
    for (path->frame_count = 0;
         path->frame_count < from->n_frames && path->frame_count < PROFILE_FRAMES;
         path->frame_count++)
        path->frames[path->frame_count] = from->frames[path->frame_count];
}

static enum taken taken_from(Sle__Profile__Access access) {
    switch (access) {
    case SLE__PROFILE__ACCESS__READ:
        return TAKEN_READ;
    case SLE__PROFILE__ACCESS__WRITE:
        return TAKEN_WRITE;
    case SLE__PROFILE__ACCESS__SPIN:
        return TAKEN_SPIN;
    default:
        return TAKEN_MUTEX;
    }
}

static void add_timing(struct records *records, uint32_t process,
                       const Sle__Profile__Timing *from) {
    struct profile *profile = records->profile;
    const uint32_t path = path_index(records, process, from->path);
    const uint32_t lock = lock_index(records, process, from->lock);
    const enum taken taken = taken_from(from->access);
    uint32_t *slot = index_slot(&records->timings, KEY(path, lock, taken));
    if (*slot == INDEX_ABSENT) {
        *slot = (uint32_t)profile->timing_count;
        *APPEND(profile->timings, profile->timing_count) =
            (struct profile_timing){.path = path, .lock = lock, .taken = taken};
    }
    struct profile_timing *timing = &profile->timings[*slot];
    timing->sections += (double)from->sections;
    timing->samples += (double)from->samples;
    timing->contended += (double)from->contended;
    timing->queue += (double)from->queue;
    timing->wait += (double)from->wait;
    timing->hold += (double)from->hold;
    timing->asleep += (double)from->asleep;
    timing->outside += (double)from->outside;
    timing->outside_sections += (double)from->outside_sections;
    /* The greatest whole number in each bucket, so that `largest` is a bound. */
    for (uint32_t i = 0; i < from->n_hold_histogram && i < 64; i++)
        histogram_add(&timing->holds, ldexp(2, (int)i) - 1, (double)from->hold_histogram[i]);
    timing->holds.sum = ratio(timing->hold, timing->sections) * timing->holds.count;
}

static void add_interval(struct records *records, uint32_t process,
                         const Sle__Profile__Interval *from) {
    struct profile *profile = records->profile;
    if (from->end > from->start)
        profile->processes[process].duration += (double)(from->end - from->start);
    const uint32_t number = ++profile->processes[process].intervals;
    for (size_t i = 0; i < from->n_threads; i++) {
        const Sle__Profile__Thread *part = from->threads[i];
        const uint32_t index = thread_index(records, process, part->id);
        struct profile_thread *thread = &profile->threads[index];
        thread->first_interval = thread->first_interval != 0 ? thread->first_interval : number;
        thread->last_interval = number;
        thread->time += (double)part->time;
        thread->sections += (double)part->sections;
        thread->wait += (double)part->wait;
        thread->hold += (double)part->hold;
        profile->processes[process].thread_time += (double)part->time;
    }
    for (size_t i = 0; i < from->n_timings; i++)
        add_timing(records, process, from->timings[i]);
    profile->dropped_samples += (double)from->dropped_samples;
    profile->dropped_sections += (double)from->dropped_sections;
    profile->dropped_threads += (double)from->dropped_threads;
}

static void add_accesses(struct profile *profile, struct profile_section *section,
                         const Sle__Profile__Section *from) {
    uint64_t pc = 0, address = 0;
    for (size_t i = 0; i < from->n_shapes; i++) {
        pc += (uint64_t)from->pcs[i];
        address += (uint64_t)from->addresses[i];
        const uint32_t size = from->shapes[i] >> 1;
        section->cut |= size > UINT16_MAX;
        if (size == 0 || address > UINT64_MAX - 2 * UINT16_MAX)
            continue;
        struct profile_access *access = APPEND(profile->accesses, profile->access_count);
        access->address = address;
        access->pc = pc & ((UINT64_C(1) << 47) - 1);
        access->size = (uint16_t)(size > UINT16_MAX ? UINT16_MAX : size);
        access->is_store = (from->shapes[i] & 1) != 0;
        section->access_count++;
    }
}

static enum reason obstacle_from(uint32_t obstacle) {
    /* A later release may know of more reasons. */
    return obstacle == 0              ? REASON_NONE
           : obstacle <= REASON_COUNT ? (enum reason)(obstacle - 1)
                                      : REASON_UNAVAILABLE;
}

static bool add_section(struct records *records, uint32_t process,
                        const Sle__Profile__Section *from) {
    struct profile *profile = records->profile;
    if (from->n_pcs != from->n_shapes || from->n_addresses != from->n_shapes)
        return false;
    struct profile_section *section = APPEND(profile->sections, profile->section_count);
    *section = (struct profile_section){
        .thread = thread_index(records, process, from->thread),
        .path = path_index(records, process, from->path),
        .lock = lock_index(records, process, from->lock),
        .outer_lock = PROFILE_NONE,
        .image = profile->processes[process].image,
        .burst = from->burst,
        .site_frame = from->site_frame,
        .loads = from->loads,
        .stores = from->stores,
        .first_access = profile->access_count,
        .called = from->called,
        .acquired = from->acquired,
        .released = from->released,
        .hold = from->hold,
        .outside = from->outside,
        .obstacle_pc = from->obstacle_pc,
        .obstacle = obstacle_from(from->obstacle),
        .taken = taken_from(from->access),
        .cut = from->cut,
    };
    if (from->outer_lock != 0)
        section->outer_lock = lock_index(records, process, from->outer_lock);
    for (size_t i = 0; i < from->n_inner_locks && i < PROFILE_INNER_LOCKS; i++)
        section->inner_locks[section->inner_count++] =
            lock_index(records, process, from->inner_locks[i]);
    add_accesses(profile, section, from);
    return true;
}

bool records_add(struct records *records, const Sle__Profile__Record *record) {
    if (record->body_case == SLE__PROFILE__RECORD__BODY__NOT_SET)
        return true; /* from a later release */
    if (record->body_case == SLE__PROFILE__RECORD__BODY_PROCESS_START) {
        add_process(records, record->process, record->process_start);
        return true;
    }
    const uint32_t process = index_find(&records->processes, KEY(record->process));
    if (process == INDEX_ABSENT)
        return false;
    switch (record->body_case) {
    case SLE__PROFILE__RECORD__BODY_IMAGE:
        add_image(records->profile, process, record->image);
        return true;
    case SLE__PROFILE__RECORD__BODY_PATH:
        add_path(records, process, record->path);
        return true;
    case SLE__PROFILE__RECORD__BODY_INTERVAL:
        add_interval(records, process, record->interval);
        return true;
    case SLE__PROFILE__RECORD__BODY_SECTION:
        return add_section(records, process, record->section);
    default:
        return true;
    }
}

void records_deinit(struct records *records) {
    index_deinit(&records->processes);
    index_deinit(&records->threads);
    index_deinit(&records->locks);
    index_deinit(&records->paths);
    index_deinit(&records->timings);
}
