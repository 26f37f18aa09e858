/* A travel agency: one lock over trees of cars, flights, rooms and customers. Nine sections in ten
 * compare a few offers and book the cheapest. The rest bill and forget a customer, or change an
 * offer. The ledger is the value of the open bookings. */
#include "section.h"
#include "treap.h"

enum { KINDS = 3, OFFERS = 16384, CUSTOMERS = 16384, QUERIES = 4, SEATS = 8 };

struct offer {
    struct node node;
    uint32_t price, seats, taken;
};

struct booking {
    struct booking *next;
    uint32_t kind, offer, price;
};

struct customer {
    struct node node;
    struct booking *bookings;
};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static _Alignas(CACHE_LINE) struct node *offers[KINDS];
static _Alignas(CACHE_LINE) struct node *customers;

static struct offer *find_offer(uint32_t kind, uint32_t id) {
    return (struct offer *)*treap_seek(&offers[kind], id);
}

static uint32_t price_from(uint64_t random) {
    return 50 + below(random, 450);
}

static void add_offer(uint32_t kind, uint32_t id, uint32_t price) {
    struct offer *offer = obtain(sizeof *offer);
    offer->node.key = id;
    offer->price = price;
    offer->seats = SEATS;
    offer->taken = 0;
    treap_add(&offers[kind], &offer->node);
}

static struct customer *enrol(uint32_t id) {
    struct customer *customer = (struct customer *)*treap_seek(&customers, id);
    if (!customer) {
        customer = obtain(sizeof *customer);
        customer->node.key = id;
        customer->bookings = NULL;
        treap_add(&customers, &customer->node);
    }
    return customer;
}

/* Returns the price paid, or 0 if all is sold out. */
static uint64_t book(uint32_t customer_id, uint32_t kind, uint64_t random, unsigned work) {
    struct offer *best = NULL;
    for (unsigned i = 0; i < QUERIES; i++) {
        struct offer *offer = find_offer(kind, below(mix(random + i), OFFERS));
        if (offer && offer->taken < offer->seats && (!best || offer->price < best->price))
            best = offer;
    }
    struct customer *customer = enrol(customer_id);
    deliberate(customer->node.key, work);
    if (!best)
        return 0;
    struct booking *booking = obtain(sizeof *booking);
    *booking = (struct booking){customer->bookings, kind, best->node.key, best->price};
    customer->bookings = booking;
    best->taken++;
    return best->price;
}

/* Returns the bill. */
static uint64_t check_out(uint32_t id, unsigned work) {
    struct node **link = treap_seek(&customers, id);
    struct customer *customer = (struct customer *)*link;
    if (!customer)
        return 0;
    uint64_t bill = 0;
    for (struct booking *booking = customer->bookings, *next; booking; booking = next) {
        next = booking->next;
        bill += booking->price;
        find_offer(booking->kind, booking->offer)->taken--;
        free(booking);
    }
    deliberate(bill, work);
    treap_unlink(link, &customer->node);
    free(customer);
    return bill;
}

/* Adds the offer if it is missing, withdraws it if nobody has taken it, or else reprices it. */
static void revise(uint32_t kind, uint32_t id, uint32_t price, unsigned work) {
    struct node **link = treap_seek(&offers[kind], id);
    struct offer *offer = (struct offer *)*link;
    deliberate(price, work);
    if (!offer) {
        add_offer(kind, id, price);
    } else if (!offer->taken) {
        treap_unlink(link, &offer->node);
        free(offer);
    } else {
        offer->price = price;
    }
}

static void create(unsigned threads) {
    /* An odd multiplier visits every id, in an order that scatters neighbours. */
    for (uint32_t i = 0; i < KINDS * OFFERS; i++)
        add_offer(i % KINDS, i / KINDS * 10007 % OFFERS, price_from(mix(i)));
    for (uint32_t i = 0; i < CUSTOMERS; i++)
        enrol(i * 10007 % CUSTOMERS);
}

static unsigned step(struct worker *worker) {
    const uint64_t dice = roll(worker);
    const uint64_t random = roll(worker);
    const uint32_t action = below(dice, 100);
    const uint32_t kind = below(dice >> 32, KINDS);
    const uint32_t customer = below(random >> 32, CUSTOMERS);
    const unsigned work = worker->work;
    uint64_t change = 0;
    if (action < 90)
        UNDER(&lock.mutex, change = book(customer, kind, random, work));
    else if (action < 98)
        UNDER(&lock.mutex, change = -check_out(customer, work));
    else
        UNDER(&lock.mutex, revise(kind, below(random, OFFERS), price_from(random >> 32), work));
    worker->ledger += change;
    return 1;
}

/* Gives back the customer's seats, after which none may be taken. */
static uint64_t audit_customer(struct node *node) {
    uint64_t bill = 0;
    for (const struct booking *it = ((struct customer *)node)->bookings; it; it = it->next) {
        struct offer *offer = find_offer(it->kind, it->offer);
        CHECK(offer && offer->taken > 0 && offer->taken <= offer->seats);
        offer->taken--;
        bill += it->price;
    }
    return bill;
}

static uint64_t seats_taken(struct node *node) {
    return ((struct offer *)node)->taken;
}

static uint64_t audit(void) {
    const uint64_t bills = treap_audit(customers, 0, CUSTOMERS, audit_customer);
    for (uint32_t kind = 0; kind < KINDS; kind++)
        CHECK(treap_audit(offers[kind], 0, OFFERS, seats_taken) == 0);
    return bills;
}

const struct program reservations_program = {"reservations", create, step, audit};
