#include "daemon/requests/resolver.h"

#include "daemon/orders/elf_scanner.h"
#include "daemon/orders/publisher.h"
#include "daemon/support/log.h"
#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    WAITING_PER_USER = 32,
    WAITING_MAX = 128,
    RUNNING_MAX = 8, /* and one for each user */
    ANSWERS = 128,
    RESULT_LIFETIME_MS = 60 * 1000, /* a debug file may have been installed since */
};

struct request {
    TAILQ_ENTRY(request) link;
    struct resolver *resolver;
    struct account *account;
    struct process *process; /* null if it ended while the scanner ran */
    uint32_t number;
    char *path;
    int file;
    uint64_t digest;             /* of the rules when the scanner started */
    XXH128_hash_t key;           /* of the file and those rules */
    struct elf_scanner *scanner; /* null while it waits */
};

/* The result of a scan, which is cached because many processes run the same files. */
struct cached_result {
    XXH128_hash_t key;
    uint32_t uid;
    uint64_t expires;
    bool resolved;
    struct image_sites found;
};

struct resolver {
    struct sled *sled;
    TAILQ_HEAD(, request) requests;
    size_t next_answer;
    struct cached_result answers[ANSWERS];
};

static void request_free(struct request *request) {
    TAILQ_REMOVE(&request->resolver->requests, request, link);
    if (request->scanner != NULL)
        elf_scanner_cancel(request->scanner);
    account_discard(request->account, request->file);
    request->account->images--;
    request->resolver->sled->descriptors--;
    free(request->path);
    free(request);
}

/* Sets the digest and the key. It uses the file attributes that the kernel has cached, since asking
 * a file server could block. */
static bool identify(struct request *request) {
    struct statx file;
    if (statx(request->file, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS, &file) !=
            0 ||
        !S_ISREG(file.stx_mode))
        return false;
    request->digest = request->process->publication.sites_digest;
    const uint64_t parts[] = {
        request->digest,
        XXH3_64bits(request->path, strlen(request->path)),
        (uint64_t)file.stx_dev_major << 32 | file.stx_dev_minor,
        file.stx_ino,
        file.stx_size,
        (uint64_t)file.stx_ctime.tv_sec,
        file.stx_ctime.tv_nsec,
    };
    request->key = XXH3_128bits(parts, sizeof parts);
    return true;
}

/* Returns whether the request needs nothing more. */
static bool try_cached(struct request *request) {
    const struct resolver *resolver = request->resolver;
    const struct publication *publication = &request->process->publication;
    if (publication->orders.has_sites == 0 ||
        (publication->orders.resolved >> (request->number - 1) & 1) || !identify(request))
        return true;
    for (const struct cached_result *answer = resolver->answers;
         answer < resolver->answers + ANSWERS; answer++) {
        if (answer->uid != request->account->uid || !XXH128_isEqual(answer->key, request->key) ||
            answer->expires <= uv_now(&resolver->sled->loop))
            continue;
        if (answer->resolved)
            publisher_put_image(request->process, request->number, request->digest, &answer->found);
        return true;
    }
    return false;
}

static bool may_start(const struct request *request) {
    size_t running = 0;
    const struct request *other;
    TAILQ_FOREACH (other, &request->resolver->requests, link) {
        if (other->scanner != NULL && other->account == request->account)
            return false;
        running += other->scanner != NULL;
    }
    return running < RUNNING_MAX;
}

static void on_scanned(void *context, const struct image_sites *found);

/* Returns false if the request is finished with. */
static bool advance(struct request *request) {
    if (request->scanner != NULL)
        return true;
    publisher_flush(request->process);
    if (try_cached(request))
        return false;
    if (!may_start(request))
        return true;
    const uint64_t since = thread_time();
    request->scanner = elf_scanner_start(request->process, request->account->uid, request->file,
                                         request->path, on_scanned, request);
    queue_charge(&request->account->queue, since);
    return request->scanner != NULL;
}

static void on_scanned(void *context, const struct image_sites *found) {
    struct request *request = context;
    struct resolver *resolver = request->resolver;
    struct cached_result *answer = &resolver->answers[resolver->next_answer++ % ANSWERS];
    answer->key = request->key;
    answer->uid = request->account->uid;
    answer->expires = uv_now(&resolver->sled->loop) + RESULT_LIFETIME_MS;
    answer->resolved = found != NULL;
    if (found == NULL)
        log_line(LOG_NOTICE, "cannot look for sites in %s, so none of its code is elided",
                 request->path);
    else
        answer->found = *found;
    if (found != NULL && request->process != NULL)
        publisher_put_image(request->process, request->number, request->digest, &answer->found);
    request->scanner = NULL;
    for (struct request *other = TAILQ_FIRST(&resolver->requests), *next; other; other = next) {
        next = TAILQ_NEXT(other, link);
        if (other != request && !advance(other))
            request_free(other);
    }
    request_free(request);
}

static bool has_room(const struct resolver *resolver, const struct request *request) {
    size_t own = 0, all = 0;
    const struct request *other;
    TAILQ_FOREACH (other, &resolver->requests, link) {
        if (other != request && other->process == request->process &&
            other->number == request->number)
            return false;
        own += other->account == request->account;
        all++;
    }
    return own <= WAITING_PER_USER && (all <= WAITING_MAX || own == 1) &&
           resolver->sled->descriptors + own <= resolver->sled->descriptor_limit;
}

/* A process may have changed its user since it attached. */
static bool is_caller(const struct process *process, const struct call *call) {
    if (process == NULL || process->ended || call->socket < 0)
        return false;
    if (process->account == call->account)
        return true;
    bool certain = false;
    const int pidfd = peer_open_pidfd(&call->peer, call->socket, &certain);
    if (pidfd < 0)
        return false;
    const bool same = certain && !pidfd_has_ended(pidfd) && !pidfd_has_ended(process->pidfd);
    close(pidfd);
    return same;
}

void serve_image(struct call *call) {
    const Sle__Image *image = call->request->image;
    struct resolver *resolver = call->sled->resolver;
    struct process *process = process_find(call->sled, call->peer.pid);
    if (call->descriptor >= 0 && image->number >= 1 && image->number <= SHM_IMAGES &&
        image->path.len < SHM_PATH && is_caller(process, call)) {
        struct request *request = allocated(malloc(sizeof *request));
        *request = (struct request){
            .resolver = resolver,
            .account = call->account,
            .process = process,
            .number = image->number,
            .path = allocated(bytes_to_text(image->path)),
            .file = call->descriptor,
        };
        call->descriptor = -1;
        call->account->images++;
        call->sled->descriptors++;
        TAILQ_INSERT_TAIL(&resolver->requests, request, link);
        if (!advance(request) || (request->scanner == NULL && !has_room(resolver, request)))
            request_free(request);
    }
    call_reply(call, NULL, -1);
}

void resolver_forget(const struct process *process) {
    struct resolver *resolver = process->account->sled->resolver;
    for (struct request *request = TAILQ_FIRST(&resolver->requests), *next; request;
         request = next) {
        next = TAILQ_NEXT(request, link);
        if (request->process == process && request->scanner != NULL)
            request->process = NULL; /* the next run will want the answer */
        else if (request->process == process)
            request_free(request);
    }
}

void resolver_open(struct sled *sled) {
    sled->resolver = allocated(calloc(1, sizeof *sled->resolver));
    sled->resolver->sled = sled;
    TAILQ_INIT(&sled->resolver->requests);
}

void resolver_close(struct sled *sled) {
    for (struct request *request = TAILQ_FIRST(&sled->resolver->requests), *next; request;
         request = next) {
        next = TAILQ_NEXT(request, link);
        request_free(request);
    }
    free(sled->resolver);
}
