base_lib = static_library('base', 'arena.c', c_args: guest, include_directories: root, pic: true)
