# The lock protocol under x86 store buffers, searched exhaustively by Spin. See lock.pml.

pair = ['WORKERS=2', 'ROUNDS=1', 'CHANGES=1']
trio = ['WORKERS=3', 'ROUNDS=1', 'CHANGES=0']
hybrid = ['WORKERS=2', 'ROUNDS=1', 'CHANGES=1', 'HYBRID']
uneven = ['WORKERS=2', 'ROUNDS=1', 'EXTRA=1', 'CHANGES=0']
crowd = uneven + ['CROWD']
engines = ['engines.pml', 'WORKERS=2', 'ROUNDS=1', 'CHANGES=0']
coarse = ['engines.pml', uneven, 'ENGINE=COARSE']
rendezvous = trio + ['RWLOCK', 'RENDEZVOUS']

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
}

verify = find_program('verify')
foreach name, arguments : searches
    test('model-' + name, verify, args: arguments, suite: 'model', timeout: 300)
endforeach
