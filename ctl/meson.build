ctl_args = strict + [
    '-DSLE_VERSION="@0@"'.format(meson.project_version()),
    '-DSHIM_DIR="@0@"'.format(shim_dir),
]

# Needs only libc, so that sle-exec starts quickly.
ctl_lib = static_library(
    'ctl',
    'cpu.c',
    'figures.c',
    'inspect.c',
    'labels.c',
    'layout.c',
    'output.c',
    'preload.c',
    'program.c',
    'recording.c',
    'spool.c',
    'supervise.c',
    'text.c',
    c_args: ctl_args,
    include_directories: root,
    link_with: [shm_lib, htm_lib],
)

report_deps = [
    dependency('libdw'),
    dependency('jansson'),
    cc.find_library('iberty', has_headers: 'libiberty/demangle.h'),
]
report_lib = static_library(
    'report',
    'caller.c',
    'demangle.c',
    'races.c',
    'report_json.c',
    'report_text.c',
    'symbols.c',
    c_args: ctl_args,
    include_directories: root,
    dependencies: report_deps,
    link_with: ctl_lib,
)

sle_exec = executable(
    'sle-exec',
    'options.c',
    'policy_file.c',
    'sle-exec.c',
    'stats.c',
    c_args: ctl_args,
    include_directories: root,
    link_with: ctl_lib,
    install: true,
)

sle_report = executable(
    'sle-report',
    'sle-report.c',
    c_args: ctl_args,
    include_directories: root,
    link_with: report_lib,
    install: true,
    install_dir: shim_dir,
)

subdir('record')

sle_record = executable(
    'sle-record',
    'record/sle-record.c',
    c_args: ctl_args,
    dependencies: record_deps,
    link_with: record_lib,
    install: true,
    install_dir: shim_dir,
)

sle_check = executable(
    'sle-check',
    'check_load.c',
    'host.c',
    'sle-check.c',
    c_args: ctl_args,
    include_directories: root,
    dependencies: [threads, proto_dep],
    link_with: ctl_lib,
    install: true,
    install_dir: shim_dir,
)

# gdb looks for a script of this name beside the library.
install_data('sle_gdb.py', rename: 'libsle.so-gdb.py', install_dir: shim_dir)
