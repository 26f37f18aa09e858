# Needs only libc, so that sle-exec starts quickly.
util_lib = static_library(
    'util',
    'cpu.c',
    'index.c',
    'install_path.c',
    'line_transfer.c',
    'output.c',
    'stats/figures.c',
    'stats/labels.c',
    'text.c',
    c_args: tool_args,
    include_directories: root,
    link_with: [shm_lib, htm_lib],
)

# The parts that read symbols or write JSON.
report_deps = [
    dependency('libdw'),
    dependency('jansson'),
    cc.find_library('iberty', has_headers: 'libiberty/demangle.h'),
]
report_lib = static_library(
    'report',
    'stats/races.c',
    'stats/report_json.c',
    'stats/report_text.c',
    'symbols/caller.c',
    'symbols/demangle.c',
    'symbols/symbols.c',
    c_args: tool_args,
    include_directories: root,
    dependencies: report_deps,
    link_with: util_lib,
)
