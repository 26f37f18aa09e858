sim_workload = static_library('workload', 'workload.c', dependencies: [cmocka, sim_dep])

foreach name : ['serialisable']
    program = executable(
        'test_' + name,
        'test_' + name + '.c',
        dependencies: [cmocka, sim_dep],
        link_with: sim_workload,
    )
    test('simulate-' + name, program, suite: 'simulate', timeout: 120)
endforeach
