foreach name : ['report', 'run_dir', 'text']
    test(
        'ctl-' + name,
        executable(
            'test_' + name,
            'test_' + name + '.c',
            include_directories: root,
            dependencies: cmocka,
            link_with: [launch_lib, report_lib],
        ),
        suite: 'ctl',
    )
endforeach

# Stands in for a process under the shim, so that reports can be tested on exact figures.
foreach variant, flags : {'O2': ['-O2', '-g'], 'O0': ['-O0', '-g'], 'nodebug': ['-O2', '-g0']}
    executable(
        'pretender_' + variant,
        'pretender.c',
        'call_sites.cc',
        c_args: flags,
        cpp_args: flags,
        include_directories: root,
        link_with: shm_lib,
    )
endforeach
executable('contender', 'contender.cc', dependencies: threads, cpp_args: ['-O2', '-g'])

python = find_program('python3')
foreach name : ['options', 'launch', 'install', 'parent', 'stats', 'docs', 'elision']
    test(
        'sle-exec-' + name,
        python,
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root()},
        depends: [sle_exec, sle_record, sle_report, sle_check, sle_orders, get_variable('shim_lib', [])],
        suite: 'ctl',
        timeout: 300,
    )
endforeach
