/* Says where the own cache is. The shim cannot be preloaded into a setgid program to ask it. */
#include "store/folder.h"

#include <stdio.h>
#include <unistd.h>

int main(void) {
    char path[STORE_PATH];
    puts(folder_locate(path) ? path : store_is_off() ? "off" : "nowhere");
    if (getegid() == getgid())
        puts("unprivileged");
    return 0;
}
