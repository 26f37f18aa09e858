test(
    'policy-verdicts',
    executable('test_verdicts', 'test_verdicts.c', dependencies: [cmocka, policy_dep]),
    suite: 'policy',
)

site_programs = []
foreach variant, flags : {'O2': ['-O2', '-g'], 'O0': ['-O0', '-g'], 'nodebug': ['-O2', '-g0']}
    site_programs += executable('sites_' + variant, 'sites.cc', cpp_args: flags, pie: true)
endforeach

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
