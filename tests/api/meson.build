# The test builds its programs itself, with each compiler that the host has.
test(
    'api',
    find_program('python3'),
    args: ['-B', files('test_api.py')],
    env: {'BUILD_ROOT': meson.project_build_root()},
    depends: [sle_exec, sle_report, shim_lib, api_lib],
    suite: 'api',
    timeout: 600,
)

# Never built. It tells editors and clang-tidy how to read the sources.
static_library(
    'sources',
    ['blocks.c', 'crowded_table.c', 'strict.c'],
    include_directories: api_include,
    build_by_default: false,
)
