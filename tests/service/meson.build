helpers = [
    executable('guest', 'guest.c', c_args: ['-O2', '-g'], dependencies: threads),
    executable('bus_client', 'bus_client.c', dependencies: dependency('libsystemd')),
]

# package.py needs root and a container: scripts/test-package runs it.
foreach name : ['systemd', 'bus', 'metrics']
    test(
        'service-' + name,
        find_program('python3'),
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root()},
        depends: helpers + [sled, slectl, sle_exec, shim_lib],
        suite: 'service',
        timeout: 300,
    )
endforeach
