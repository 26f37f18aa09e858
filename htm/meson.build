# The shim and the simulator share the decisions. Only rtm.S has transactional instructions.
htm_lib = static_library(
    'htm',
    'lock.c',
    'names.c',
    'probe.c',
    'rtm.S',
    'scheme.c',
    'spin.c',
    c_args: guest,
    include_directories: root,
    pic: true,
)
