# Programs like the hazards, for what is special to the engines of stm mode. Each runs on them all.

engine_extras = {'row_reuse': {'link_with': api_lib}}

foreach source : [
    'atomics.c',
    'counters.c',
    'doomed.c',
    'overlaps.c',
    'own_flag.c',
    'progress.c',
    'race_report.c',
    'read_commits.c',
    'reclaim.c',
    'references.c',
    'row_reuse.c',
    'shared_pointer.cc',
    'sizes.c',
    'spinlocks.c',
    'tags.c',
]
    name = source.split('.')[0]
    program = executable(
        name,
        source,
        include_directories: ['../hazards', root, api_include],
        dependencies: threads,
        override_options: hazard_options + ['debug=true'],
        kwargs: engine_extras.get(name, {}),
    )
    test(
        name,
        hazard_runner,
        args: [meson.project_build_root(), name],
        depends: [program, hazard_needs],
        suite: 'engines',
        timeout: 600,
    )
endforeach
