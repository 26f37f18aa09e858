# Each test is listed with the parts of the shim that it needs.
units = {
    'archive': ['../../shim/archive.c'],
    'buffer': [],
    'contest': ['../../shim/contest.c'],
    'log': [],
    'marks': [],
    'paths': ['../../shim/paths.c'],
    'polling': ['../../shim/polling.c'],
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
