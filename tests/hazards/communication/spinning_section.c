/* A section spins until another thread has done something that needs no lock which the section
 * still holds: closed a library, or taken an inner lock that the section has released. Elision
 * goes on afterwards.
 *
 * cases: dlclose inner_lock
 * expect: elided=70%
 * instead counting fast inner_lock: elided nesting
 */
#include "communication/long_loop.h"
#include "libraries/plugin.h"

static struct account inner = ACCOUNT_INITIALIZER;

OUTLINED void spin(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    loop_run();
    OK(pthread_mutex_unlock(&hot.mutex));
}

OUTLINED void spin_after_inner_lock(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    account_read(&inner);
    loop_run();
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void member(int id) {
    if (id == 0) {
        loop_repeat(is_case("dlclose") ? spin : spin_after_inner_lock);
        return;
    }
    struct plugin plugin = plugin_open(0);
    loop_await();
    if (is_case("dlclose"))
        OK(dlclose(plugin.handle));
    else
        account_write(&inner);
    loop_end();
}

int main(void) {
    team_run(2, member);
    heat();
}
