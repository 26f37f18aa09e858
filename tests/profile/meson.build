recording_parts = [
    shim_lib,
    sle_exec,
    sle_orders,
    sle_record,
    sle_report,
    executable('subject', 'subject.c', dependencies: threads, c_args: ['-O2', '-g']),
    executable('ring_layout', 'ring_layout.c', include_directories: root),
    custom_target('profile_pb2', input: proto_folder / 'profile.proto', output: 'profile_pb2.py', kwargs: to_python),
]

foreach name, parts : {'record': [slectl], 'remote': [daemon_parts, slectl]}
    test(
        'profile-' + name,
        protobuf_python,
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONPATH': meson.project_source_root() / 'tests/daemon'},
        depends: [recording_parts, parts],
        suite: 'profile',
        timeout: 300,
    )
endforeach

# `hazards.py BUILD` runs them all, in about two minutes.
profiled_hazards = ['cancellation', 'faults', 'fork_during_sections', 'locking_allocator', 'nesting']
profiled_programs = []
foreach entry : hazard_tests
    profiled_programs += entry[0] in profiled_hazards ? [entry[2]] : []
endforeach
test(
    'profile-hazards',
    protobuf_python,
    args: ['-B', files('hazards.py'), meson.project_build_root(), profiled_hazards],
    depends: [recording_parts, profiled_programs],
    suite: 'profile',
    timeout: 300,
)
