sim_workload = static_library('workload', 'workload.c', dependencies: [cmocka, sim_dep])

foreach name : ['models', 'serialisable']
    program = executable(
        'test_' + name,
        'test_' + name + '.c',
        dependencies: [cmocka, sim_dep],
        link_with: sim_workload,
    )
    test('simulate-' + name, program, suite: 'simulate', timeout: 120)
endforeach

test(
    'simulate-command',
    protobuf_python,
    args: ['-B', files('test_command.py')],
    env: {
        'BUILD_ROOT': meson.project_build_root(),
        'PYTHONPATH': ':'.join([meson.current_source_dir() / '../ctl', meson.current_source_dir() / '../report']),
    },
    depends: report_parts,
    suite: 'simulate',
    timeout: 300,
)
