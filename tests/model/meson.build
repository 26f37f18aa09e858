# The lock protocol under x86 store buffers, searched exhaustively by Spin. See lock.pml.

pair = ['WORKERS=2', 'ROUNDS=1', 'CHANGES=1']
trio = ['WORKERS=3', 'ROUNDS=1', 'CHANGES=0']
hybrid = ['WORKERS=2', 'ROUNDS=1', 'CHANGES=1', 'HYBRID']
uneven = ['WORKERS=2', 'ROUNDS=1', 'EXTRA=1', 'CHANGES=0']
crowd = uneven + ['CROWD']
engines = ['engines.pml', 'WORKERS=2', 'ROUNDS=1', 'CHANGES=0']
coarse = ['engines.pml', uneven, 'ENGINE=COARSE']
rendezvous = trio + ['RWLOCK', 'RENDEZVOUS']
stack = ['checked.pml', 'PROGRAMS=STACK']
windows = 'PROGRAMS=FLIPS+CYCLE+WATCH+MONITOR'

searches = {
    'mutex-two-changes': ['holds', 'WORKERS=2', 'ROUNDS=1', 'CHANGES=2'],
    'mutex-two-rounds': ['holds', 'WORKERS=2', 'ROUNDS=2', 'CHANGES=0'],
    'mutex-three-threads': ['holds', trio],
    'rwlock': ['holds', pair, 'RWLOCK'],
    'rwlock-rendezvous': ['holds', rendezvous],
    'crowd': ['holds', crowd],
    'hybrid-mutex': ['holds', hybrid],
    'hybrid-rwlock': ['holds', hybrid, 'RWLOCK'],
    'engines': ['holds', engines],
    'coarse': ['holds', coarse],
    'add': ['holds', 'atomics.pml', 'ADD'],
    'claim': ['holds', 'atomics.pml', 'CLAIM'],
    'checked': ['holds', 'checked.pml', 'PROGRAMS=SWAP+STACK+NEW_OWNER'],
    'windows-strict': ['holds', 'checked.pml', windows, 'STRICT'],
    'windows-real': ['holds', 'checked.pml', windows + '+WITNESSES', 'REAL'],
    'tries': ['holds', 'tries.pml'],
    'tries-rwlock': ['holds', 'tries.pml', 'RWLOCK'],
    'rows': ['holds', 'rows.pml'],

    # What a check by value cannot see.
    'window-flips': ['unsafe', 'checked.pml', 'PROGRAMS=FLIPS'],
    'window-cycle': ['unsafe', 'checked.pml', 'PROGRAMS=CYCLE'],
    'window-watch': ['unsafe', 'checked.pml', 'PROGRAMS=WATCH'],
    'window-monitor': ['unsafe', 'checked.pml', 'PROGRAMS=MONITOR', 'WAITING'],
    'window-witnesses': ['unsafe', 'checked.pml', 'PROGRAMS=WITNESSES', 'STRICT'],

    # Each of these removes one part from a search above, and must find the fault.
    'without-announcer-fence': ['unsafe', pair, 'WITHOUT_ANNOUNCER_FENCE'],
    'without-closer-fence': ['unsafe', pair, 'WITHOUT_CLOSER_FENCE'],
    'without-second-look': ['unsafe', pair, 'WITHOUT_SECOND_LOOK'],
    'without-sequence': ['unsafe', pair, 'WITHOUT_SEQUENCE'],
    'without-plan-check': ['unsafe', pair, 'WITHOUT_PLAN_CHECK'],
    'without-giving-way': ['deadlocks', rendezvous, 'WITHOUT_GIVING_WAY'],
    'hybrid-without-lock': ['unsafe', hybrid, 'WITHOUT_LOCK_IN_READ_SET'],
    'hybrid-without-slots': ['unsafe', hybrid, 'WITHOUT_SLOTS_IN_READ_SET'],
    'hybrid-subscribing-late': ['unsafe', hybrid, 'WITHOUT_EARLY_SUBSCRIPTION'],
    'crowd-without-shutting': ['unsafe', crowd, 'WITHOUT_SHUTTING'],
    'coarse-without-second-sequence': ['unsafe', coarse, 'WITHOUT_SECOND_SEQUENCE'],
    'striped-without-second-ticket': ['unsafe', engines, 'ENGINE=STRIPED', 'WITHOUT_SECOND_TICKET'],
    'striped-without-marks-first': ['unsafe', engines, 'ENGINE=STRIPED', 'WITHOUT_MARKS_FIRST'],
    'orec-without-versions': ['unsafe', engines, 'ENGINE=OREC', 'WITHOUT_VERSIONS'],
    'orec-without-clean-start': ['unsafe', engines, 'ENGINE=OREC', 'WITHOUT_CLEAN_START'],
    'add-without-recheck': ['unsafe', 'atomics.pml', 'ADD', 'WITHOUT_RECHECK'],
    'claim-without-taking': ['unsafe', 'atomics.pml', 'CLAIM', 'WITHOUT_TAKING'],
    'claim-validating-once': ['unsafe', 'atomics.pml', 'CLAIM', 'WITHOUT_SECOND_VALIDATION'],
    'checked-without-reload': ['unsafe', 'checked.pml', 'PROGRAMS=SWAP', 'WITHOUT_RELOAD'],
    'checked-without-marks': ['unsafe', stack, 'WITHOUT_MARKS'],
    'checked-without-mark-first': ['unsafe', stack, 'WITHOUT_MARK_FIRST'],
    'checked-without-shared-bit': ['unsafe', stack, 'WITHOUT_SHARED_BIT'],
    'checked-without-awaiting-owner': ['unsafe', stack, 'WITHOUT_AWAITING_OWNER'],
    'checked-without-late-look': ['unsafe', stack, 'WITHOUT_LATE_LOOK'],
    'checked-without-generation': ['unsafe', 'checked.pml', 'PROGRAMS=NEW_OWNER', 'WITHOUT_GENERATION'],
    'tries-without-awaiting-sections': ['unsafe', 'tries.pml', 'WITHOUT_AWAITING_SECTIONS'],
    'tries-without-depth': ['unsafe', 'tries.pml', 'WITHOUT_DEPTH'],
    'tries-without-marks': ['unsafe', 'tries.pml', 'WITHOUT_MARKS'],
    'tries-without-earlier-commits': ['unsafe', 'tries.pml', 'WITHOUT_EARLIER_COMMITS'],
    'tries-without-telling-queue': ['unsafe', 'tries.pml', 'WITHOUT_TELLING_QUEUE'],
    'tries-without-awaiting-leavers': ['unsafe', 'tries.pml', 'WITHOUT_AWAITING_LEAVERS'],
    'tries-without-count': ['unsafe', 'tries.pml', 'WITHOUT_COUNT'],
    'tries-without-awaiting-readers': ['unsafe', 'tries.pml', 'RWLOCK', 'WITHOUT_AWAITING_READERS'],
    'tries-without-second-look': ['unsafe', 'tries.pml', 'RWLOCK', 'WITHOUT_SECOND_LOOK'],
    'rows-without-key-check': ['unsafe', 'rows.pml', 'WITHOUT_KEY_CHECK'],
    'rows-without-key-last': ['unsafe', 'rows.pml', 'WITHOUT_KEY_LAST'],
    'rows-without-second-look': ['unsafe', 'rows.pml', 'WITHOUT_SECOND_LOOK'],
    'rows-without-generation': ['unsafe', 'rows.pml', 'WITHOUT_GENERATION'],
    'rows-without-quiescing': ['unsafe', 'rows.pml', 'WITHOUT_QUIESCING'],
}

verify = find_program('verify')
foreach name, arguments : searches
    test('model-' + name, verify, args: arguments, suite: 'model', timeout: 300)
endforeach
