daemon_sanitizers = ['-fsanitize=address,undefined', '-fno-sanitize-recover=all']
daemon_sanitized = {
    'c_args': daemon_sanitizers + ['-O0', '-DSLE_VERSION="@0@"'.format(meson.project_version())],
    'link_args': daemon_sanitizers,
    'include_directories': root,
}

# These take the place of the same files in the libraries.
daemon_readers = static_library(
    'readers',
    '../../proto/figures.c',
    '../../proto/frame.c',
    '../../shm/publish.c',
    '../../shm/summary.c',
    dependencies: proto_dep.partial_dependency(sources: true, compile_args: true),
    kwargs: daemon_sanitized,
)

daemon_fuzzer = executable(
    'fuzz',
    'fuzz.c',
    '../../daemon/support/segment.c',
    dependencies: proto_dep,
    link_whole: daemon_readers,
    kwargs: daemon_sanitized,
)
test('fuzz', daemon_fuzzer, suite: 'daemon', timeout: 120)

# The tests run this one, and fail on any report, leaks at exit included.
sanitized_sled = executable(
    'sled',
    sled_sources,
    dependencies: sled_deps,
    link_whole: daemon_readers,
    link_with: [util_lib, shm_lib],
    kwargs: daemon_sanitized,
)

proto_folder = meson.project_source_root() / 'proto'
to_python = {
    'command': [find_program('protoc'), '-I', proto_folder, '--python_out=@OUTDIR@', proto_folder / '@PLAINNAME@'],
    'build_by_default': true,
}

daemon_parts = [
    sanitized_sled,
    sled,
    shim_lib,
    sle_exec,
    sle_report,
    executable('guest', 'guest.c', dependencies: threads, c_args: ['-O2', '-g']),
    executable('layout', 'layout.c', include_directories: root),
    custom_target('sle_pb2', input: proto_folder / 'sle.proto', output: 'sle_pb2.py', kwargs: to_python),
]

# Debian's protobuf module belongs to Debian's interpreter.
protobuf_python = find_program('/usr/bin/python3', 'python3')
foreach name : ['startup', 'processes', 'steering', 'access', 'clients', 'durability']
    test(
        name,
        protobuf_python,
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root()},
        depends: daemon_parts,
        suite: 'daemon',
        timeout: 300,
    )
endforeach
