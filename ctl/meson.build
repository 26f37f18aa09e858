# The programs are defined here, and not in their own folders, so that they are built side by side:
# they find each other by their paths (util/install_path.c).

launch_lib = static_library(
    'launch',
    'launch/preload.c',
    'launch/program.c',
    'launch/recording.c',
    'launch/run_dir.c',
    'launch/supervise.c',
    c_args: tool_args,
    include_directories: root,
    link_with: util_lib,
)

sle_exec = executable(
    'sle-exec',
    'exec/inspect.c',
    'exec/options.c',
    'exec/policy_file.c',
    'exec/sle-exec.c',
    'exec/stats.c',
    c_args: tool_args,
    include_directories: root,
    link_with: launch_lib,
    install: true,
)

sle_report = executable(
    'sle-report',
    'report/sle-report.c',
    c_args: tool_args,
    include_directories: root,
    link_with: [launch_lib, report_lib],
    install: true,
    install_dir: shim_dir,
)

record_deps = [profile_proto_dep, proto_dep, threads]
record_lib = static_library(
    'record',
    'record/folder.c',
    'record/interval.c',
    'record/source.c',
    'record/ticks.c',
    'record/writer.c',
    c_args: tool_args,
    dependencies: record_deps,
    link_with: [launch_lib, base_lib],
)
record_dep = declare_dependency(dependencies: record_deps, link_with: record_lib)

sle_record = executable(
    'sle-record',
    'record/sle-record.c',
    c_args: tool_args,
    dependencies: record_dep,
    install: true,
    install_dir: shim_dir,
)

sle_check = executable(
    'sle-check',
    'check/host.c',
    'check/sle-check.c',
    'check/workload.c',
    c_args: tool_args,
    include_directories: root,
    dependencies: [threads, proto_dep],
    link_with: launch_lib,
    install: true,
    install_dir: shim_dir,
)

# gdb looks for a script of this name beside the library.
install_data('gdb/sle_gdb.py', rename: 'libsle.so-gdb.py', install_dir: shim_dir)

subdir('slectl')
