test(
    'policy-evaluate',
    executable('test_evaluate', 'test_evaluate.c', dependencies: [cmocka, policy_dep]),
    suite: 'policy',
)

site_programs = []
foreach variant, flags : {'O2': ['-O2', '-g'], 'O0': ['-O0', '-g'], 'nodebug': ['-O2', '-g0']}
    site_programs += executable('sites_' + variant, 'sites.cc', cpp_args: flags, pie: true)
endforeach

policy_sanitizers = ['-fsanitize=address,undefined', '-fno-sanitize-recover=all']
if not cc.has_multi_link_arguments(policy_sanitizers)
    policy_sanitizers = []
endif
test(
    'policy-mutations',
    executable(
        'test_mutations',
        'test_mutations.c',
        policy_sources,
        c_args: policy_options + policy_sanitizers + ['-O0'],
        link_args: policy_sanitizers,
        include_directories: root,
        dependencies: [cmocka, policy_deps],
        link_with: [report_lib, htm_lib],
    ),
    args: site_programs[0],
    suite: 'policy',
    timeout: 300,
)

foreach name : ['files', 'sites']
    test(
        'policy-' + name,
        python,
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONPATH': meson.current_source_dir() / '../ctl'},
        depends: [slectl, sle_orders, site_programs],
        suite: 'policy',
        timeout: 300,
    )
endforeach

test(
    'policy-safety',
    python,
    args: ['-B', files('test_safety.py')],
    env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONPATH': meson.current_source_dir() / '../ctl'},
    depends: [
        executable('peeker', 'peeker.c', dependencies: threads, c_args: ['-O2', '-g']),
        sle_exec,
        sle_report,
        sle_orders,
        shim_lib,
    ],
    suite: 'policy',
)
