/* A distribution of sizes or times, in buckets that double. */
#pragma once

#include <stdint.h>

enum { HISTOGRAM_BUCKETS = 41 };

/* Bucket 0 has values below 1, bucket i those from 2^(i-1) up to 2^i, and the last all the rest. */
struct histogram {
    double buckets[HISTOGRAM_BUCKETS];
    double count;
    double sum;
    double largest;
};

void histogram_add(struct histogram *histogram, double value, double weight);
void histogram_merge(struct histogram *histogram, const struct histogram *more);

/* The least value of a bucket, which is also the end of the one before. */
double histogram_bound(uint32_t bucket);

/* The buckets from *first up to *end have everything. */
void histogram_span(const struct histogram *histogram, uint32_t *first, uint32_t *end);

double histogram_mean(const struct histogram *histogram);

/* A value that this share of the samples does not exceed. It is at most twice the least such. */
double histogram_percentile(const struct histogram *histogram, double share);

/* The quotient, or 0 if there is no divisor. */
static inline double ratio(double part, double whole) {
    return whole > 0 ? part / whole : 0;
}
