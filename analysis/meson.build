math = cc.find_library('m')

# The reader alone, for the simulator.
reader_sources = files('histogram.c', 'index.c', 'profile.c', 'records.c')
reader_dep = declare_dependency(
    dependencies: [math, profile_proto_dep],
    link_with: static_library(
        'reader',
        reader_sources,
        c_args: strict,
        dependencies: [math, profile_proto_dep],
        link_with: ctl_lib,
    ),
)
