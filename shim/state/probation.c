#include "shim/state/probation.h"

#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/process.h"
#include "shim/support/settings.h"

#define LONGEST_RESPITE MILLISECONDS(64)

enum {
    SPELL_SECTIONS = 256, /* of paths that are already trusted */
    LONG_WORDS = 512,     /* of its log, for which a section counts once more */
    RESPITE_FACTOR = 16,  /* the time between spells, in lengths of the last */
    FIRST_SPELL = 16,     /* sightings */
    LONGEST_PAUSE = 1 << 16,
};

static void begin(uint32_t row, uint64_t now) {
    store_relaxed(&rows[row].probation.started, now);
    store_relaxed(&rows[row].probation.remaining, SPELL_SECTIONS);
    gate_set_checks(row, CHECKS_PROBATION, 0);
}

void probation_start(uint32_t row) {
    const bool always = settings.safety == SAFETY_STRICT || row_record(row)->checked != 0;
    gate_set_checks(row, CHECKS_PROBATION | (always ? CHECKS_ALWAYS : 0), UINT8_MAX);
    begin(row, cpu_ticks());
}

/* Checked sections are slow, and a path that writes may ask for ever and never pass. */
static bool is_in_respite(const struct probation *spell, uint64_t now) {
    const uint64_t ended = load_relaxed(&spell->ended);
    const uint64_t length = ended - load_relaxed(&spell->started);
    return !mode_is_forced() && now - ended < min_u64(RESPITE_FACTOR * length, LONGEST_RESPITE);
}

void probation_note_sighting(uint32_t row, struct path *path) {
    const uint32_t seen = (uint32_t)min_u64(load_relaxed(&path->seen) + 1U, UINT32_MAX - 1);
    const uint32_t since = load_relaxed(&path->unheard) + 1;
    store_relaxed(&path->seen, seen);
    store_relaxed(&path->unheard, since);
    if (since < min_u64(max_u64(seen / 2, FIRST_SPELL), LONGEST_PAUSE) ||
        !load_relaxed(&process.eliding))
        return;
    const uint64_t now = cpu_ticks();
    if (is_in_respite(&rows[row].probation, now))
        return;
    store_relaxed(&path->unheard, 0);
    begin(row, now);
}

static void count_down(uint32_t row, union shm_control control) {
    const int32_t weight = 1 + (int32_t)((cursor.log - cursor.section->logs->reads) / LONG_WORDS);
    if ((control.checks & CHECKS_PROBATION) != 0 &&
        atomic_fetch_sub(&rows[row].probation.remaining, weight) <= weight) {
        store_relaxed(&rows[row].probation.ended, cpu_ticks());
        gate_set_checks(row, 0, CHECKS_PROBATION);
    }
}

void probation_note_pass(uint32_t row, union shm_control control, struct path *path) {
    const uint8_t passed = load_relaxed(&path->passed);
    if (passed < PATH_TRUSTED)
        store_relaxed(&path->passed, (uint8_t)(passed + 1));
    else
        count_down(row, control);
}

void probation_note_loss(uint32_t row, union shm_control control, const struct path *path) {
    if (load_relaxed(&path->passed) >= PATH_TRUSTED)
        count_down(row, control);
}

void probation_note_race(uint32_t row) {
    row_record(row)->checked = 1;
    gate_set_checks(row, CHECKS_ALWAYS, 0);
}

bool probation_ran_since(uint32_t row, uint64_t ticks) {
    return (gate_read(row_shared(row)).checks & CHECKS_PROBATION) != 0 ||
           load_relaxed(&rows[row].probation.ended) > ticks;
}
