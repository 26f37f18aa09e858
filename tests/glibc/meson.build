# glibc's own lock tests, which run.py unpacks and builds when the test runs.

test(
    'glibc',
    find_program('run.py'),
    args: meson.project_build_root(),
    depends: [sle_exec, sle_report, shim_lib],
    env: {'CC': ' '.join(cc.cmd_array())},
    suite: 'glibc',
    is_parallel: false,
    timeout: 900,
)
