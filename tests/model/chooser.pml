/* Changes of plan. The includer defines choose_plan(). */

inline gate_quiesce() {
#ifdef WITHOUT_CLOSER_FENCE
    control = load(CONTROL);
    store(CONTROL, changed(control, plan_of(control) | CLOSED));
#else
    d_step { fenced; memory[CONTROL] = changed(memory[CONTROL], plan_of(memory[CONTROL]) | CLOSED) }
#endif
    members = load(MEMBERS);
    presence_drain(ALL, false);
    if
    :: ok -> store(MEMBERS, 0)
    :: else
    fi
}

inline gate_open() {
    atomic {
        fenced;
        choose_plan();
        memory[CONTROL] = changed(memory[CONTROL], plan);
        plan = 0
    }
}

/* stint_start(). In the shim any thread may take this part between its sections. */
active proctype chooser() {
    byte self = WORKERS;
    byte round, control, plan, members;
    bool ok;
    atomic { gate_open(); started = true }
    do
    :: round < CHANGES ->
        gate_quiesce();
        if
        :: ok -> gate_open()
        :: else
        fi;
        d_step { ok = false; round++ }
    :: else -> break
    od
}
