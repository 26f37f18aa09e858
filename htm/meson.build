# Decisions only, for the shim and the simulator alike. It has no transactional instruction.
htm_lib = static_library(
    'htm',
    'lock.c',
    'names.c',
    'scheme.c',
    'spin.c',
    c_args: guest,
    include_directories: root,
    pic: true,
)
