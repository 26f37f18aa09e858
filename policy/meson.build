inih = dependency('inih')
policy_options = []
if cc.has_header_symbol('ini.h', 'ini_max_line', dependencies: inih)
    policy_options += '-DHAVE_INI_OPTIONS'
endif

policy_deps = [inih, dependency('libdw'), dependency('libxxhash')]
policy_sources = files(
    'evaluate.c',
    'keys.c',
    'load.c',
    'names.c',
    'parse.c',
    'policy.c',
    'ranges.c',
    'resolve.c',
    'rules.c',
    'site.c',
    'source.c',
    'tunables.c',
)
policy_lib = static_library(
    'policy',
    policy_sources,
    c_args: tool_args + policy_options,
    include_directories: root,
    dependencies: policy_deps,
    link_with: [report_lib, htm_lib],
)
policy_dep = declare_dependency(link_with: policy_lib, include_directories: root)

sle_orders = executable(
    'sle-orders',
    'sle-orders.c',
    c_args: tool_args,
    dependencies: policy_dep,
    install: true,
    install_dir: shim_dir,
)
