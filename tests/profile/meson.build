recording_parts = [
    shim_lib,
    sle_exec,
    sle_orders,
    sle_record,
    sle_report,
    executable('subject', 'subject.c', dependencies: threads, c_args: ['-O2', '-g']),
    executable('ring_layout', 'ring_layout.c', include_directories: root),
    custom_target(
        'profile_pb2',
        input: '../../proto/profile.proto',
        output: 'profile_pb2.py',
        command: [find_program('protoc'), '-I', meson.project_source_root() / 'proto', '--python_out=@OUTDIR@', meson.project_source_root() / 'proto/profile.proto'],
        build_by_default: true,
    ),
]

foreach name, parts : {'record': [], 'remote': [daemon_parts, slectl]}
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
