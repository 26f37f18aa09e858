record_deps = [profile_proto_dep, proto_dep, threads]
record_lib = static_library(
    'record',
    '../../analysis/sim/calibrate.c',
    'folder.c',
    'interval.c',
    'source.c',
    'ticks.c',
    'writer.c',
    c_args: ctl_args,
    dependencies: record_deps,
    link_with: ctl_lib,
)

# For slectl.
record_dep = declare_dependency(sources: files('remote.c'), dependencies: record_deps, link_with: record_lib)
