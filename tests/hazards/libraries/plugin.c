/* Built twice with different factors, which gives two libraries with the same layout. */

static __thread long calls;

long plugin_scale(long value) {
    return value * PLUGIN_FACTOR;
}

long plugin_count(void) {
    return ++calls;
}
