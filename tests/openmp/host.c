/* A program without OpenMP. Its arguments are pairs of a library and a function to call, or
 * "close". With LOOKS it only checks that it sees no sign of a runtime. */
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#ifdef LOOKS

__attribute__((weak)) void omp_set_lock(void *lock);
__attribute__((weak)) void GOMP_critical_start(void);
__attribute__((weak)) void __kmpc_critical(void *where, int thread, void *name);

int main(void) {
    return omp_set_lock || GOMP_critical_start || __kmpc_critical ||
           dlsym(RTLD_DEFAULT, "omp_init_lock") || dlsym(RTLD_DEFAULT, "omp_set_nest_lock_");
}

#else

int main(int argc, char **argv) {
    void *library = NULL;
    for (char **word = &argv[1]; *word != NULL; word++) {
        if (strcmp(*word, "close") == 0 && library != NULL) {
            dlclose(library);
            continue;
        }
        library = dlopen(*word, RTLD_LAZY | RTLD_LOCAL);
        void (*function)(void) = library != NULL ? dlsym(library, *++word) : NULL;
        if (function == NULL) {
            fprintf(stderr, "%s\n", dlerror());
            return 1;
        }
        function();
    }
    return 0;
}

#endif
