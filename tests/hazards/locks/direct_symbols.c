/* Writers reach the C library's lock function by a way that passes a preloaded library by, while
 * readers call it as usual. That ends elision, also in a child that is forked later. Look-ups in
 * the global scope do not.
 *
 * cases: handle versioned next deep_binding namespace global
 * expect: elided status=interposed
 * instead global: elided=40%
 * instead global shared default: elided=70%
 */
#include "hazard.h"

#include <dlfcn.h>
#include <signal.h>

#define NAME "pthread_mutex_lock"
#define LOCKER "$ORIGIN/liblocker.so"

static int (*writer_lock)(pthread_mutex_t *);
static volatile sig_atomic_t handled;

static void *opened(void *handle) {
    CHECK(handle);
    return handle;
}

static void *find_lock(void) {
    if (is_case("handle"))
        return dlsym(opened(dlopen("libc.so.6", RTLD_NOW)), NAME);
    if (is_case("versioned"))
        return dlvsym(opened(dlopen("libc.so.6", RTLD_NOW)), NAME, "GLIBC_2.2.5");
    if (is_case("deep_binding"))
        return dlsym(opened(dlopen(LOCKER, RTLD_NOW | RTLD_DEEPBIND)), "locker_lock");
    if (is_case("namespace"))
        return dlsym(opened(dlmopen(LM_ID_NEWLM, LOCKER, RTLD_NOW)), "locker_lock");
    if (is_case("next")) {
        void *(*find)(const char *) = dlsym(opened(dlopen(LOCKER, RTLD_NOW)), "locker_find_next");
        CHECK(find);
        return find(NAME);
    }
    CHECK(dlsym(opened(dlopen("libc.so.6", RTLD_NOW)), "getpid"));
    CHECK(dlsym(RTLD_DEFAULT, NAME) && dlsym(RTLD_NEXT, NAME));
    return dlsym(opened(dlopen(NULL, RTLD_NOW)), NAME);
}

static void member(int id) {
    for (long round = 0; team_busy(round, id == 0 ? rounds / 8 : rounds); round++) {
        if (id != 0) {
            account_read(&hot);
            continue;
        }
        OK(writer_lock(&hot.mutex));
        ledger_write(&hot.ledger);
        OK(pthread_mutex_unlock(&hot.mutex));
        delay(1000);
    }
}

static void handle(int number) {
    handled = number;
}

int main(void) {
    CHECK(signal(SIGUSR1, handle) == SIG_DFL);
    heat();
    writer_lock = find_lock();
    CHECK(writer_lock);
    team_run(2, member);

    pid_t child = fork();
    if (child == 0) {
        heat();
        OK(raise(SIGUSR1));
        _exit(handled == SIGUSR1 ? 0 : 1);
    }
    OK(wait_for(child));
}
