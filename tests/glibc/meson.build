# glibc's own lock tests, which run.py unpacks and builds when the test runs.

glibc_needs = []
if is_variable('sle_exec') and is_variable('shim_lib')
    glibc_needs += [get_variable('sle_exec'), get_variable('shim_lib')]
endif

test(
    'glibc',
    find_program('run.py'),
    args: meson.project_build_root(),
    depends: glibc_needs,
    env: {'CC': ' '.join(cc.cmd_array())},
    suite: 'glibc',
    is_parallel: false,
    timeout: 900,
)
