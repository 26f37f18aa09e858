/* Starting the first thread leaves dlerror() alone and needs none of the dynamic linker's locks:
 * not in a child that was forked while another thread held one or was unloading a library, and not
 * while one of the C library's own threads holds one.
 *
 * cases: error_pending error_fetched fork_in_walk fork_in_unload timer_in_walk
 * expect: elided
 */
#include "libraries/plugin.h"

#include <link.h>
#include <semaphore.h>
#include <signal.h>

#define MISSING "libnowhere.so"

enum { CHILDREN = 40, HUNG_SECONDS = 20 };

static sem_t walking, may_go_on;
static bool stops;

static void *do_nothing(void *argument) {
    return argument;
}

static void start_thread(void) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, do_nothing, NULL));
    OK(pthread_join(thread, NULL));
}

static void keep_error(void) {
    CHECK(dlopen(MISSING, RTLD_NOW) == NULL);
    const char *message = is_case("error_fetched") ? dlerror() : NULL;
    start_thread();
    message = message != NULL ? message : dlerror();
    CHECK(message != NULL && strncmp(message, MISSING, strlen(MISSING)) == 0);
    CHECK(dlerror() == NULL);
}

static int pause_in_walk(struct dl_phdr_info *info, size_t size, void *context) {
    OK(sem_post(&walking));
    OK(sem_wait(&may_go_on));
    return 1;
}

static void walk(int id) {
    dl_iterate_phdr(pause_in_walk, NULL);
}

static void run_child(void (*body)(void)) {
    pid_t child = fork();
    if (child == 0) {
        alarm(HUNG_SECONDS);
        body();
        _exit(0);
    }
    OK(wait_for(child));
}

static void fork_in_walk(void) {
    team_start(1, walk);
    OK(sem_wait(&walking));
    run_child(start_thread);
    OK(sem_post(&may_go_on));
    team_join();
}

static void load_and_unload(int id) {
    while (!LOAD(stops))
        OK(dlclose(plugin_open(0).handle));
}

static void fork_in_unload(void) {
    team_start(1, load_and_unload);
    for (int i = 0; i < CHILDREN; i++)
        run_child(start_thread);
    STORE(stops, true);
    team_join();
}

static void walk_for_timer(union sigval value) {
    walk(0);
}

static void timer_in_walk(void) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = walk_for_timer};
    timer_t timer;
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL));
    OK(sem_wait(&walking));
    alarm(HUNG_SECONDS);
    start_thread();
    alarm(0);
    OK(sem_post(&may_go_on));
}

static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {{"error_pending", keep_error},
             {"error_fetched", keep_error},
             {"fork_in_walk", fork_in_walk},
             {"fork_in_unload", fork_in_unload},
             {"timer_in_walk", timer_in_walk}};

int main(void) {
    OK(sem_init(&walking, 0, 0));
    OK(sem_init(&may_go_on, 0, 0));
    PICK(cases)->run();
    heat();
}
