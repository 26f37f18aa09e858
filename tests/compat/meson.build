# What a release wrote, printed and offered is kept in a folder named after its version.

foreach name : ['files', 'json', 'names']
    test(
        'compat-' + name,
        protobuf_python,
        args: ['-B', files('test_' + name + '.py')],
        env: {
            'BUILD_ROOT': meson.project_build_root(),
            'PYTHONPATH': ':'.join(meson.current_source_dir() / '../ctl', meson.current_source_dir() / '../slectl'),
        },
        depends: [slectl, sled, sle_exec, sle_orders, sle_record, sle_report, shim_lib, api_lib],
        suite: 'compat',
        timeout: 300,
    )
endforeach
