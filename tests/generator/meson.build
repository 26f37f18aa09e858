# run.py writes and compiles the programs when the test runs.

if not find_program('gcc', required: false).found() or not find_program('clang', required: false).found()
    subdir_done()
endif

foreach name, arguments : {
    # Three seeds for each compiler and level, which also meet every forced mode.
    'generator': ['0-2,10-12,20-22,30-32,40-42,50-52,60-62,70-72', '--eliding', '50'],
    # This depends on its seed's program: choose anew if the generator changes.
    # A wrapper takes back its shared local by a store to thread-local data.
    'generator-own-store': ['122', '-m', 'serial', '-m', 'coarse', '--habits', '0,4'],
}
    test(
        name,
        find_program('run.py'),
        args: [meson.project_build_root(), arguments],
        depends: [sle_exec, sle_report, shim_lib],
        suite: 'generator',
        timeout: 600,
    )
endforeach
