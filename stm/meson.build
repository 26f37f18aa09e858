# Barriers run between two instructions of the program, whose vector registers are live. So this
# code uses none, and calls nothing in the C library.
stm_lib = static_library(
    'stm',
    'atomics.c',
    'barrier.c',
    'buffer.c',
    'check.c',
    'frames.c',
    'log.c',
    'logs.c',
    'marks.c',
    'orec.c',
    'ownership.c',
    'presence.c',
    'regions.c',
    'section.c',
    'shadow.c',
    'tags.c',
    c_args: guest + ['-mgeneral-regs-only', '-ffreestanding']
    + cc.get_supported_arguments('-fno-tree-loop-distribute-patterns'),
    include_directories: root,
    link_with: base_lib,
    pic: true,
)
