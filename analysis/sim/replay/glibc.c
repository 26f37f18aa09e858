#include "analysis/sim/replay/glibc.h"

/* The kernel looks at the word again before it lets the thread sleep. */
static void futex_enter(struct core *core, struct glibc_lock *lock, struct futex *futex) {
    core_work(core, COST_SYSCALL);
    cell_write(core, &futex->bucket);
    cell_read(core, &lock->cell);
}

static void futex_wake(struct core *core, struct futex *futex, uint32_t most) {
    core_work(core, COST_SYSCALL);
    cell_read(core, &futex->bucket);
    if (futex->sleepers.first == NULL)
        return;
    cell_write(core, &futex->bucket);
    for (; most != 0 && futex->sleepers.first != NULL; most--) {
        core_wake(futex->sleepers.first, core->now + COST_WAKE_DELAY);
        core->now += COST_WAKE;
    }
}

static void take_state(struct core *core, struct glibc_lock *lock) {
    cell_write(core, &lock->cell);
    if (lock->state == LOCK_FREE) {
        lock->state = LOCK_HELD;
        return;
    }
    while (lock->state != LOCK_FREE) {
        lock->state = LOCK_AWAITED;
        futex_enter(core, lock, &lock->for_state);
        if (lock->state == LOCK_AWAITED)
            core_wait(core, &lock->for_state.sleepers, NEVER);
        cell_write(core, &lock->cell);
    }
    lock->state = LOCK_AWAITED;
}

static void await_phase(struct core *core, struct glibc_lock *lock, bool write_phase) {
    while (lock->write_phase != write_phase) {
        lock->phase_awaited = true;
        futex_enter(core, lock, &lock->for_phase);
        if (lock->write_phase != write_phase && lock->phase_awaited)
            core_wait(core, &lock->for_phase.sleepers, NEVER);
        cell_read(core, &lock->cell);
    }
}

static void set_phase(struct core *core, struct glibc_lock *lock, bool write_phase) {
    const bool awaited = lock->phase_awaited;
    lock->write_phase = write_phase;
    lock->phase_awaited = false;
    if (awaited)
        futex_wake(core, &lock->for_phase, UINT32_MAX);
}

static void enter_reading(struct core *core, struct glibc_lock *lock) {
    lock->readers++;
    if (lock->write_phase && lock->state == LOCK_FREE)
        set_phase(core, lock, false);
    await_phase(core, lock, false);
}

bool glibc_try(struct core *core, struct glibc_lock *lock, enum lock_mode kind) {
    cell_write(core, &lock->cell);
    if (!glibc_is_free(lock, kind))
        return false;
    if (kind == LOCK_AS_READ) {
        enter_reading(core, lock);
    } else {
        lock->state = LOCK_HELD;
        lock->write_phase = kind == LOCK_AS_WRITE;
    }
    core->now += COST_LOCK_PAIR / 2;
    return true;
}

bool glibc_await(struct core *core, struct glibc_lock *lock, enum lock_mode kind, ticks deadline) {
    cell_read(core, &lock->cell);
    while (!glibc_is_free(lock, kind))
        if (!cell_watch(core, &lock->cell, deadline))
            return false;
    return true;
}

void glibc_take(struct core *core, struct glibc_lock *lock, enum lock_mode kind) {
    if (kind == LOCK_AS_SPIN) {
        while (!glibc_try(core, lock, kind))
            glibc_await(core, lock, kind, NEVER);
        return;
    }
    /* It reads the lock's type first, which costs a transfer of its own. */
    cell_read(core, &lock->cell);
    if (kind == LOCK_AS_READ) {
        cell_write(core, &lock->cell);
        enter_reading(core, lock);
    } else {
        take_state(core, lock);
        if (kind == LOCK_AS_WRITE && lock->readers == 0)
            lock->write_phase = true;
        if (kind == LOCK_AS_WRITE)
            await_phase(core, lock, true);
    }
    core->now += COST_LOCK_PAIR / 2;
}

void glibc_release(struct core *core, struct glibc_lock *lock, enum lock_mode kind) {
    core->now += COST_LOCK_PAIR / 2;
    if (kind != LOCK_AS_SPIN)
        cell_read(core, &lock->cell);
    cell_write(core, &lock->cell);
    if (kind == LOCK_AS_READ) {
        if (--lock->readers != 0)
            return;
        cell_changed(core, &lock->cell);
        if (lock->state != LOCK_FREE)
            set_phase(core, lock, true);
        return;
    }
    const bool awaited = lock->state == LOCK_AWAITED;
    lock->state = LOCK_FREE;
    cell_changed(core, &lock->cell);
    if (kind == LOCK_AS_WRITE && lock->readers != 0)
        set_phase(core, lock, false);
    if (awaited)
        futex_wake(core, &lock->for_state, 1);
}
