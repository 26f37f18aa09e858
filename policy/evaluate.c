#include "policy/evaluate.h"

#include "policy/resolve.h"
#include "shm/segment.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

static void add_layer(struct shm_verdict *sum, struct shm_verdict layer) {
    verdict_merge(&layer, *sum);
    *sum = layer;
}

static bool asks_anything(struct shm_verdict verdict) {
    return (verdict.blacklisted | verdict.mode | verdict.safety | verdict.engine | verdict.acquire |
            verdict.tags) != 0;
}

struct site_rule {
    const struct rule *rule;
    size_t layer;
};

static int by_site_then_order(const void *left, const void *right) {
    const struct site_rule *a = left, *b = right;
    const int sites = strcmp(a->rule->site, b->rule->site);
    if (sites != 0)
        return sites;
    if (a->layer != b->layer)
        return a->layer < b->layer ? -1 : 1;
    return (a->rule > b->rule) - (a->rule < b->rule);
}

static size_t rule_count(struct layers layers) {
    size_t count = 0;
    for (size_t i = 0; i < layers.count; i++)
        count += layers.items[i]->count;
    return count;
}

/* The site rules that hold for a program, sorted. The caller frees them. */
static struct site_rule *site_rules(struct layers layers, const char *program, size_t *count) {
    struct site_rule *list = allocated(calloc(rule_count(layers) + 1, sizeof *list));
    for (size_t layer = 0; layer < layers.count; layer++) {
        for (size_t i = 0; i < layers.items[layer]->count; i++) {
            const struct rule *rule = &layers.items[layer]->items[i];
            if (rule->site != NULL && rule_holds_for(rule, program))
                list[(*count)++] = (struct site_rule){rule, layer};
        }
    }
    qsort(list, *count, sizeof *list, by_site_then_order);
    return list;
}

/* One verdict for each site about which the layers ask anything. The caller frees them. */
static struct site_verdict *site_verdicts(struct layers layers, const char *program,
                                          size_t *count) {
    size_t total = 0;
    AUTO_FREE struct site_rule *list = site_rules(layers, program, &total);
    struct site_verdict *result = allocated(calloc(total + 1, sizeof *result));
    struct shm_verdict sum = {0};
    struct winners winners = {0};
    for (size_t i = 0; i < total; i++) {
        const char *site = list[i].rule->site;
        const bool ends_site = i + 1 == total || strcmp(site, list[i + 1].rule->site) != 0;
        winners_offer(&winners, list[i].rule);
        if (ends_site || list[i].layer != list[i + 1].layer) {
            add_layer(&sum, winners_verdict(&winners));
            winners = (struct winners){0};
        }
        if (ends_site && asks_anything(sum)) {
            result[(*count)++] = (struct site_verdict){site, sum};
            sum = (struct shm_verdict){0};
        }
    }
    return result;
}

void evaluate_program(struct shm_orders *orders, struct layers layers, const char *program) {
    orders->program = (struct shm_verdict){0};
    orders->hardware = (struct shm_hardware){0};
    for (size_t i = layers.count; i-- > 0;) {
        verdict_merge(&orders->program, rules_verdict(layers.items[i], program, NULL));
        hardware_merge(&orders->hardware, rules_hardware(layers.items[i], program));
    }
    size_t count = 0;
    AUTO_FREE struct site_verdict *sites = site_verdicts(layers, program, &count);
    orders->has_sites = count != 0 ? SITES_ONLY_TUNE : SITES_NONE;
    for (size_t i = 0; i < count; i++)
        if (sites[i].verdict.blacklisted != 0 || sites[i].verdict.mode == 1 + MODE_LOCK)
            orders->has_sites = SITES_MAY_FORBID;
}

uint64_t evaluate_sites_digest(struct layers layers, const char *program) {
    size_t count = 0;
    AUTO_FREE struct site_verdict *sites = site_verdicts(layers, program, &count);
    uint64_t digest = 0;
    for (size_t i = 0; i < count; i++) {
        digest = XXH64(sites[i].site, strlen(sites[i].site), digest);
        digest = XXH64(&sites[i].verdict, sizeof sites[i].verdict, digest);
    }
    return digest;
}

/* Takes over the ranges. */
static bool fit_into(struct shm_site *sites, uint32_t *count, struct ranges *ranges) {
    const bool fits = ranges_fit(ranges);
    if (fits) {
        memset(sites, 0, ORDERS_SITES * sizeof *sites);
        for (*count = 0; *count < ranges->count; ++*count)
            sites[*count] = ranges->items[*count];
    }
    ranges_deinit(ranges);
    return fits;
}

bool evaluate_image(struct image_sites *found, struct layers layers, const char *program, int fd,
                    const char *path) {
    size_t count = 0;
    AUTO_FREE struct site_verdict *sites = site_verdicts(layers, program, &count);
    struct ranges ranges = {0};
    const bool is_elf = resolve_sites(&ranges, sites, count, fd, path);
    memset(found, 0, sizeof *found);
    return fit_into(found->sites, &found->count, &ranges) && is_elf;
}

bool evaluate_put_image(struct shm_orders *orders, uint32_t number,
                        const struct image_sites *found) {
    if (number == 0 || number > SHM_IMAGES)
        return false;
    const uint64_t bit = UINT64_C(1) << (number - 1);
    orders->resolved &= ~bit;
    if (found->count > ORDERS_SITES)
        return false;
    struct ranges ranges = {0};
    for (uint32_t i = 0; i < orders->site_count; i++)
        if (orders->sites[i].image != number)
            ranges_add(&ranges, orders->sites[i]);
    for (uint32_t i = 0; i < found->count; i++) {
        struct shm_site site = found->sites[i];
        site.image = number;
        ranges_add(&ranges, site);
    }
    if (!fit_into(orders->sites, &orders->site_count, &ranges))
        return false;
    orders->resolved |= bit;
    return true;
}
