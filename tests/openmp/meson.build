# The test builds its programs itself, with each compiler and runtime that the host has.
test(
    'openmp',
    find_program('python3'),
    args: ['-B', files('test_openmp.py')],
    env: {'BUILD_ROOT': meson.project_build_root()},
    depends: [sle_exec, sle_report, shim_lib],
    suite: 'openmp',
    timeout: 600,
)

# Never built. It tells editors and clang-tidy how to read the sources.
static_library(
    'sources',
    ['constructs.c', 'host.c', 'old_runtime.c', 'outsider.c', 'plugin.c', 'tool.c'],
    c_args: '-fopenmp',
    build_by_default: false,
)
