shm_lib = static_library(
    'shm',
    'publish.c',
    'reason.c',
    'ring.c',
    'settings.c',
    'summary.c',
    c_args: guest,
    include_directories: root,
    pic: true,
)
