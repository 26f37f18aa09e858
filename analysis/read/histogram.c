#include "analysis/read/histogram.h"

#include <math.h>

void histogram_add(struct histogram *histogram, double value, double weight) {
    if (weight <= 0)
        return;
    const int bucket = value < 1 ? 0 : ilogb(value) + 1;
    histogram->buckets[bucket < HISTOGRAM_BUCKETS ? bucket : HISTOGRAM_BUCKETS - 1] += weight;
    histogram->count += weight;
    histogram->sum += value * weight;
    histogram->largest = fmax(histogram->largest, value);
}

void histogram_merge(struct histogram *histogram, const struct histogram *more) {
    for (uint32_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        histogram->buckets[i] += more->buckets[i];
    histogram->count += more->count;
    histogram->sum += more->sum;
    histogram->largest = fmax(histogram->largest, more->largest);
}

double histogram_bound(uint32_t bucket) {
    return bucket == 0 ? 0 : ldexp(1, (int)bucket - 1);
}

void histogram_span(const struct histogram *histogram, uint32_t *first, uint32_t *end) {
    *first = 0;
    *end = HISTOGRAM_BUCKETS;
    while (*end > 0 && histogram->buckets[*end - 1] <= 0)
        --*end;
    while (*first < *end && histogram->buckets[*first] <= 0)
        ++*first;
}

double histogram_mean(const struct histogram *histogram) {
    return ratio(histogram->sum, histogram->count);
}

double histogram_percentile(const struct histogram *histogram, double share) {
    double seen = 0;
    for (uint32_t i = 0; i < HISTOGRAM_BUCKETS - 1; i++) {
        seen += histogram->buckets[i];
        if (seen >= share * histogram->count)
            return i == 0 ? 0 : fmin(histogram_bound(i + 1), histogram->largest);
    }
    return histogram->largest;
}
