#include "shim/host/pic_store_source.h"

#include "base/arena.h"
#include "shim/host/daemon_wire.h"
#include "shim/state/process.h"
#include "shim/support/private_descriptors.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

/* Field numbers in proto/sle.proto. */
enum { REQUEST_STORE_GET = 34, REQUEST_STORE_PUT = 35, STORE_KEY = 1 };

static char own_folder[STORE_PATH];
static bool trimmed;

bool store_source_init(void) {
    trimmed = false;
    if (!folder_locate(own_folder))
        own_folder[0] = '\0';
    return !store_is_off();
}

/* Any of the user's processes can write an entry. So this one must have no right that they lack,
 * such as another uid to return to, and no secret from them. */
static bool is_ordinary(void) {
    uint32_t uids[3] = {0};
    struct __user_cap_header_struct self = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct rights[_LINUX_CAPABILITY_U32S_3] = {0};
    if (sys_call3(SYS_prctl, PR_GET_DUMPABLE, 0, 0) != 1 ||
        sys_call3(SYS_getresuid, (uint64_t)&uids[0], (uint64_t)&uids[1], (uint64_t)&uids[2]) != 0 ||
        uids[0] != uids[1] || uids[1] != uids[2])
        return false;
    return uids[0] == 0 || (sys_call3(SYS_capget, (uint64_t)&self, (uint64_t)rights, 0) == 0 &&
                            (rights[0].permitted | rights[1].permitted) == 0);
}

static bool call_daemon(uint32_t request, uint64_t key, int32_t descriptor, int32_t *reply) {
    struct wire_body body = {0};
    wire_add_number(&body, STORE_KEY, key);
    return wire_send_trusted(request, &body, descriptor, reply);
}

/* The seals keep it from changing after it has been checked. */
static const struct store_header *map_entry(int32_t memory, struct store_id id) {
    const int64_t needed = F_SEAL_SHRINK | F_SEAL_WRITE;
    const int64_t seals = sys_call3(SYS_fcntl, (uint64_t)memory, F_GET_SEALS, 0);
    const uint64_t size = (uint64_t)sys_call3(SYS_lseek, (uint64_t)memory, 0, SEEK_END);
    if (seals < 0 || (seals & needed) != needed || size > STORE_ENTRY_BYTES)
        return NULL;
    /* Older kernels refuse MAP_SHARED on such a file. The pages are shared all the same. */
    const int64_t entry =
        sys_call(SYS_mmap, 0, size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, (uint64_t)memory, 0);
    if (entry < 0)
        return NULL;
    sys_advise((void *)entry, size, MADV_DONTFORK);
    if (entry_is_sound((void *)entry, size, id))
        return (const struct store_header *)entry;
    sys_unmap((void *)entry, size);
    return NULL;
}

static int32_t open_own_folder(bool create) {
    return own_folder[0] != '\0' ? folder_open(own_folder, create) : NO_DESCRIPTOR;
}

struct transfer {
    struct store_id id;
    const struct store_header *entry;
};

static void fetch(void *argument) {
    struct transfer *transfer = argument;
    const struct store_id id = transfer->id;
    int32_t descriptor = NO_DESCRIPTOR;
    if (process.attached && call_daemon(REQUEST_STORE_GET, id.key, NO_DESCRIPTOR, &descriptor)) {
        transfer->entry = descriptor >= 0 ? map_entry(descriptor, id) : NULL;
    } else {
        descriptor = open_own_folder(false);
        transfer->entry = descriptor >= 0 ? folder_read(descriptor, id) : NULL;
    }
    sys_close_if_open(descriptor);
}

const struct store_header *store_source_fetch(struct store_id id) {
    struct transfer transfer = {.id = id};
    if (is_ordinary())
        with_private_descriptors(fetch, &transfer);
    return transfer.entry;
}

static bool give_to_daemon(const struct store_header *entry) {
    const int32_t memory = entry_share(entry);
    const bool given = memory >= 0 && call_daemon(REQUEST_STORE_PUT, entry->key, memory, NULL);
    sys_close_if_open(memory);
    return given;
}

static void save(void *transfer) {
    const struct store_header *entry = ((const struct transfer *)transfer)->entry;
    if (process.attached && give_to_daemon(entry))
        return;
    const int32_t folder = open_own_folder(true);
    /* A process only ever rewrites its own entry, so leaving room for that once is enough. */
    if (folder >= 0 && folder_write(folder, entry) == 0 && !trimmed) {
        folder_trim(folder, STORE_ANYONE, STORE_OWN_BYTES - STORE_ENTRY_BYTES, STORE_USER_ENTRIES);
        trimmed = true;
    }
    sys_close_if_open(folder);
}

void store_source_save(const struct store_header *entry) {
    if (is_ordinary())
        with_private_descriptors(save, &(struct transfer){.entry = entry});
}
