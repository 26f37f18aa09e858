# Each test is listed with the parts of the shim that it needs.
units = {
    'retired_locks': ['../../shim/state/retired_locks.c'],
    'buffer': [],
    'check': [],
    'frames': [],
    'ranking': ['../../shim/chooser/ranking.c'],
    'log': [],
    'marks': [],
    'ownership': [],
    'paths': ['../../shim/state/call_paths.c'],
    'polling': ['../../shim/state/poll_detector.c'],
    'presence': [],
    'section': [],
}

foreach name, parts : units
    program = executable(
        'test_' + name,
        'test_' + name + '.c',
        parts,
        include_directories: root,
        dependencies: [cmocka, threads],
        link_with: [stm_lib, shm_lib],
    )
    test('unit-' + name, program, suite: 'unit', timeout: 120)
endforeach
