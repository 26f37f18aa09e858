worker = executable('worker', 'worker.cc', dependencies: threads, cpp_args: ['-O2', '-g'])

foreach name : ['output', 'steering']
    test(
        'slectl-' + name,
        python,
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONPATH': meson.current_source_dir() / '../ctl'},
        depends: [slectl, sled, sle_exec, sle_check, sle_orders, sle_report, shim_lib, worker],
        suite: 'slectl',
        timeout: 600,
    )
endforeach
