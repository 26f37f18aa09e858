/* A section stores a question and spins until a thread outside the lock answers it. Most rounds
 * ask the last question again, so that the path is being elided when a wait comes.
 *
 * cases: pause bare
 * expect shared: store
 * expect stm pause: elided wait
 * expect stm bare: elided budget
 */
#include "hazard.h"

enum { PERIOD = 1024 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long question, answer;

OUTLINED void ask(long number, bool pause) {
    OK(pthread_mutex_lock(&mutex));
    STORE(question, number);
    while (LOAD(answer) != number)
        if (pause)
            __builtin_ia32_pause();
    OK(pthread_mutex_unlock(&mutex));
}

static void member(int id) {
    if (id == 0) {
        bool pause = is_case("pause");
        for (long round = 1; round <= rounds; round++)
            ask(round / PERIOD, pause);
        return;
    }
    for (long number = 1; number <= rounds / PERIOD; number++) {
        AWAIT(LOAD(question) == number);
        STORE(answer, number);
    }
}

int main(void) {
    team_run(2, member);
    CHECK(question == rounds / PERIOD && answer == question);
}
