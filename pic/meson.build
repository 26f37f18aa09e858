# Only Zydis's headers are used here. The library is loaded when a process starts its first thread.
cc.has_header('Zydis/Zydis.h', required: true)

pic_lib = static_library(
    'pic',
    'access.c',
    'branch.c',
    'cache.c',
    'classify.c',
    'decode.c',
    'emit.c',
    'frame.c',
    'glue.S',
    'images.c',
    'lanes.c',
    'liveness.c',
    'operand.c',
    'pic.c',
    'scratch.c',
    'site.c',
    'stack.c',
    'strings.c',
    'translate.c',
    c_args: guest,
    include_directories: root,
    link_with: stm_lib,
    pic: true,
)
