# xxHash is compiled in, so that programs under the shim load no library for it.
cc.has_header('xxhash.h', required: true)

store_lib = static_library(
    'store',
    'entry.c',
    'folder.c',
    'place.c',
    c_args: guest,
    include_directories: root,
    link_with: base_lib,
    pic: true,
)
store_dep = declare_dependency(link_with: store_lib, include_directories: root)

uring = dependency('liburing')
durable_dep = declare_dependency(
    link_with: static_library('durable', 'durable.c', c_args: strict, include_directories: root, dependencies: uring),
    include_directories: root,
    dependencies: uring,
)
