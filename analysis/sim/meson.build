sim_lib = static_library(
    'sim',
    'calibrate.c',
    c_args: strict,
    include_directories: root,
    dependencies: threads,
)

sim_dep = declare_dependency(include_directories: root, dependencies: threads, link_with: sim_lib)
