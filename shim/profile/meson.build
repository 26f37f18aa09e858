shim_libs += static_library(
    'profiler',
    'gauge.c',
    'recorder.c',
    'sampler.c',
    'session.c',
    'stacks.c',
    'timing.c',
    'trace.c',
    c_args: guest,
    include_directories: root,
    pic: true,
    # See stacks.c.
    dependencies: declare_dependency(link_args: ['-static-libgcc', '-Wl,--wrap=_Unwind_Find_FDE']),
)
