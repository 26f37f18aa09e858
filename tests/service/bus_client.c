/* Stays on the bus, as busctl cannot. For each line of input it calls sled's method of that name,
 * and prints the outcome and how many signals have come since the last line. */
#include <stdio.h>
#include <string.h>
#include <systemd/sd-bus.h>

#define NAME "org.sle.Sled1"
#define PATH "/org/sle/Sled1"

static int count(sd_bus_message *signal, void *signals, sd_bus_error *error) {
    (void)signal, (void)error;
    ++*(int *)signals;
    return 0;
}

int main(int argc, char **argv) {
    sd_bus *bus = NULL;
    int signals = 0;
    if (argc != 2 || sd_bus_new(&bus) < 0 || sd_bus_set_address(bus, argv[1]) < 0 ||
        sd_bus_set_bus_client(bus, 1) < 0 || sd_bus_start(bus) < 0 ||
        sd_bus_match_signal(bus, NULL, NULL, PATH, NULL, NULL, count, &signals) < 0)
        return 1;

    char method[64];
    while (fgets(method, sizeof method, stdin) != NULL) {
        method[strcspn(method, "\n")] = '\0';
        sd_bus_error error = SD_BUS_ERROR_NULL;
        int result = sd_bus_call_method(bus, NAME, PATH, NAME, method, &error, NULL, "");
        while (sd_bus_process(bus, NULL) > 0)
            continue;
        printf("%s %d\n", result < 0 ? error.name : "ok", signals);
        fflush(stdout);
        signals = 0;
        sd_bus_error_free(&error);
    }
    sd_bus_unref(bus);
    return 0;
}
