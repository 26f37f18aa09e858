/* The entries in recent use are resident, as sealed memfds that processes map. A put is served from
 * there at once, and reaches the disk later.
 *
 * Tasks that change or list the disk run on a worker, one at a time and in order, so a listing
 * shows every earlier put. Loads run beside them, because a process is waiting. */
#include "daemon/store/store.h"

#include "daemon/store/store_disk.h"
#include "daemon/support/log.h"
#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MOST_RESIDENTS = 32,
    MOST_RESIDENT_BYTES = 32 << 20,
    MOST_PINS_PER_USER = 12,
    TOUCH_MS = 60 * 1000,
};

struct resident {
    TAILQ_ENTRY(resident) link;
    struct store_id id;
    int memory;
    size_t size;
    uint32_t pins; /* tasks that refer to it */
    bool unsaved;  /* a task that has not started will save it */
    uint64_t touched;
};

enum task_kind { TASK_LOAD, TASK_SAVE, TASK_TOUCH, TASK_TRIM, TASK_LIST, TASK_CLEAR };

struct task {
    TAILQ_ENTRY(task) link;
    uv_work_t work;
    struct sled *sled;
    enum task_kind kind;
    struct store_id id;
    struct resident *resident; /* to be saved, or null */
    struct call *call;         /* or null */
    uint64_t clearings;

    /* All that the worker uses, with `kind` and `id`. */
    struct store_place place;
    int memory;
    int result;
    Sle__Cache cache;
};

struct store {
    TAILQ_HEAD(, resident) residents; /* least recently used first */
    TAILQ_HEAD(, task) tasks;         /* the first is running */
    size_t loads;
    uint64_t clearings;
};

static struct store_place place_of(const struct sled *sled) {
    return (struct store_place){sled->state_dir, sled->options.state_dir,
                                sled->policy.tunables[TUNABLE_STORE_SIZE].number,
                                sled->policy.tunables[TUNABLE_STORE_SIZE_PER_USER].number};
}

static struct resident *find(struct store *store, struct store_id id) {
    struct resident *resident;
    TAILQ_FOREACH (resident, &store->residents, link)
        if (resident->id.uid == id.uid && resident->id.key == id.key)
            break;
    if (resident != NULL) {
        TAILQ_REMOVE(&store->residents, resident, link);
        TAILQ_INSERT_TAIL(&store->residents, resident, link);
    }
    return resident;
}

/* Drops the user's residents, oldest first, until all that remain are within the limits. Returns
 * whether they are. */
static bool evict(struct store *store, uint32_t uid, size_t most, size_t most_bytes) {
    size_t count = 0, bytes = 0;
    struct resident *resident, *next;
    TAILQ_FOREACH (resident, &store->residents, link) {
        count++;
        bytes += resident->size;
    }
    for (resident = TAILQ_FIRST(&store->residents);
         resident != NULL && (count > most || bytes > most_bytes); resident = next) {
        next = TAILQ_NEXT(resident, link);
        if (resident->pins != 0 || (uid != STORE_ANYONE && uid != resident->id.uid))
            continue;
        count--;
        bytes -= resident->size;
        TAILQ_REMOVE(&store->residents, resident, link);
        close(resident->memory);
        free(resident);
    }
    return count <= most && bytes <= most_bytes;
}

/* Takes over the memfd in place of any older one, unless there is no room and it returns null. */
static struct resident *make_resident(struct sled *sled, struct store_id id, int memory) {
    struct store *store = sled->store;
    const size_t size = (size_t)lseek(memory, 0, SEEK_END);
    if (!evict(store, STORE_ANYONE, MOST_RESIDENTS - 1, MOST_RESIDENT_BYTES - size))
        return NULL;
    struct resident *resident = find(store, id);
    if (resident == NULL) {
        resident = allocated(calloc(1, sizeof *resident));
        TAILQ_INSERT_TAIL(&store->residents, resident, link);
    } else {
        close(resident->memory);
    }
    resident->id = id;
    resident->memory = memory;
    resident->size = size;
    resident->touched = uv_now(&sled->loop);
    return resident;
}

/* So that one user cannot fill the residents with entries that wait for the disk. */
static bool may_pin(const struct store *store, uint32_t uid) {
    size_t pins = 0, bytes = 0;
    const struct resident *resident;
    TAILQ_FOREACH (resident, &store->residents, link) {
        pins += resident->id.uid == uid ? resident->pins : 0;
        bytes += resident->id.uid == uid && resident->pins != 0 ? resident->size : 0;
    }
    return pins < MOST_PINS_PER_USER && bytes < MOST_RESIDENT_BYTES / 4;
}

static void perform(uv_work_t *work) {
    struct task *task = work->data;
    if (task->kind == TASK_LOAD)
        task->memory = disk_load(&task->place, task->id);
    else if (task->kind == TASK_SAVE)
        task->result = disk_save(&task->place, task->id, task->memory);
    else if (task->kind == TASK_TOUCH)
        task->result = disk_touch(&task->place, task->id);
    else if (task->kind == TASK_TRIM)
        task->result = disk_trim(&task->place, task->id.uid);
    else
        task->result =
            disk_list(&task->place, task->id.uid, task->kind == TASK_CLEAR, &task->cache);
}

static void answer_get(struct call *call, int memory) {
    Sle__Reply reply = SLE__REPLY__INIT;
    if (memory >= 0)
        call_reply(call, &reply, memory);
    else
        call_refuse(call, SLE__RESULT__NOT_FOUND, "nothing is stored under that key");
}

static void finish_load(struct task *task) {
    struct store *store = task->sled->store;
    /* A put or a clearing may have overtaken it. */
    const struct resident *resident = find(store, task->id);
    if (resident == NULL && task->memory >= 0 && task->clearings == store->clearings) {
        resident = make_resident(task->sled, task->id, task->memory);
        task->memory = resident != NULL ? -1 : task->memory;
    }
    answer_get(task->call, resident != NULL ? resident->memory : task->memory);
}

static void finish_listing(struct task *task) {
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_CACHE;
    reply.cache = &task->cache;
    if (task->kind == TASK_CLEAR) {
        task->sled->store->clearings++;
        evict(task->sled->store, task->id.uid, 0, 0);
    }
    if (task->result == 0)
        call_reply(task->call, &reply, -1);
    else
        call_refuse(task->call, SLE__RESULT__FAILED, "cannot use the store in %s: %s",
                    task->place.state_path, strerror(-task->result));
    disk_free_list(&task->cache);
}

static void start(struct task *task);

static void finish_task(uv_work_t *work, int status) {
    (void)status;
    struct task *task = work->data;
    struct store *store = task->sled->store;
    if (task->kind == TASK_LOAD) {
        store->loads--;
        finish_load(task);
    } else {
        TAILQ_REMOVE(&store->tasks, task, link);
        if (!TAILQ_EMPTY(&store->tasks))
            start(TAILQ_FIRST(&store->tasks));
        if (task->resident != NULL)
            task->resident->pins--;
        if (task->call != NULL)
            finish_listing(task);
        else if (task->result != 0)
            log_line(LOG_WARNING, "cannot write to the store in %s: %s", task->place.state_path,
                     strerror(-task->result));
    }
    if (task->memory >= 0)
        close(task->memory);
    free(task);
}

static void start(struct task *task) {
    task->place = place_of(task->sled);
    task->clearings = task->sled->store->clearings;
    if (task->resident != NULL) {
        task->memory = fcntl(task->resident->memory, F_DUPFD_CLOEXEC, 0);
        task->resident->unsaved = false;
    }
    uv_queue_work(&task->sled->loop, &task->work, perform, finish_task);
}

static void add_task(struct sled *sled, struct task wanted) {
    struct store *store = sled->store;
    struct task *task = memcpy(allocated(malloc(sizeof *task)), &wanted, sizeof wanted);
    task->sled = sled;
    task->work.data = task;
    task->memory = -1;
    if (task->resident != NULL)
        task->resident->pins++;
    if (task->kind == TASK_LOAD)
        store->loads++;
    else
        TAILQ_INSERT_TAIL(&store->tasks, task, link);
    if (task->kind == TASK_LOAD || task == TAILQ_FIRST(&store->tasks))
        start(task);
}

void serve_store_get(struct call *call) {
    struct sled *sled = call->sled;
    const struct store_id id = {call->peer.uid, call->request->store_get->key};
    struct resident *resident = find(sled->store, id);
    if (resident == NULL) {
        add_task(sled, (struct task){.kind = TASK_LOAD, .id = id, .call = call});
        return;
    }
    if (uv_now(&sled->loop) - resident->touched > TOUCH_MS) {
        resident->touched = uv_now(&sled->loop);
        add_task(sled, (struct task){.kind = TASK_TOUCH, .id = id});
    }
    answer_get(call, resident->memory);
}

static void accept_put(struct call *call, struct store_id id) {
    struct sled *sled = call->sled;
    const struct store_place place = place_of(sled);
    AUTO_FREE struct store_header *entry = store_copy(call->descriptor, id);
    if (entry == NULL || entry->size > place.most_bytes || entry->size > place.most_bytes_per_user)
        return;
    struct resident *resident = make_resident(sled, id, call->descriptor);
    if (resident == NULL)
        return;
    call->descriptor = -1;
    if (!resident->unsaved) {
        resident->unsaved = true;
        add_task(sled, (struct task){.kind = TASK_SAVE, .id = id, .resident = resident});
    }
}

void serve_store_put(struct call *call) {
    if (may_pin(call->sled->store, call->peer.uid))
        accept_put(call, (struct store_id){call->peer.uid, call->request->store_put->key});
    call_reply(call, NULL, -1);
}

void serve_cache(struct call *call) {
    const bool clear = call->request->body_case == SLE__REQUEST__BODY_CACHE_CLEAR;
    add_task(call->sled, (struct task){.kind = clear ? TASK_CLEAR : TASK_LIST,
                                       .id.uid = call->peer.admin ? STORE_ANYONE : call->peer.uid,
                                       .call = call});
}

void store_open(struct sled *sled) {
    sled->store = allocated(calloc(1, sizeof *sled->store));
    TAILQ_INIT(&sled->store->residents);
    TAILQ_INIT(&sled->store->tasks);
    add_task(sled, (struct task){.kind = TASK_TRIM, .id.uid = STORE_ANYONE});
}

void store_close(struct sled *sled) {
    while (!TAILQ_EMPTY(&sled->store->tasks) || sled->store->loads != 0)
        uv_run(&sled->loop, UV_RUN_ONCE);
    evict(sled->store, STORE_ANYONE, 0, 0);
    free(sled->store);
}
