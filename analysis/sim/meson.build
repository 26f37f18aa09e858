sim_sources = files(
    'attempt.c',
    'body.c',
    'calibrate.c',
    'glibc.c',
    'hardware.c',
    'holder.c',
    'levy.c',
    'lie.c',
    'load.c',
    'machine.c',
    'memory.c',
    'numbering.c',
    'privacy.c',
    'replay.c',
    'roy.c',
    'sample.c',
    'sandbox.c',
    'schemes.c',
    'shifts.c',
    'simulate.c',
    'software.c',
    'spinning.c',
    'switch.S',
    'trace.c',
    'turns.c',
)

sim_lib = static_library(
    'sim',
    sim_sources,
    c_args: strict,
    include_directories: root,
    dependencies: [reader_dep, threads],
    link_with: htm_lib,
)

sim_dep = declare_dependency(dependencies: [reader_dep, threads], link_with: sim_lib)
