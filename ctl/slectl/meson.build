slectl = executable(
    'slectl',
    'ask.c',
    'blacklist.c',
    'cache.c',
    'change.c',
    'document.c',
    'metrics.c',
    'settings.c',
    'slectl.c',
    'stat.c',
    'stat_tables.c',
    'table.c',
    c_args: ctl_args,
    dependencies: [dependency('smartcols'), report_deps, policy_dep, proto_dep, store_dep],
    link_with: report_lib,
    install: true,
)

install_data('slectl.bash', rename: 'slectl', install_dir: get_option('datadir') / 'bash-completion/completions')
