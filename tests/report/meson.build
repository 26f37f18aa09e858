report_subject = {'dependencies': threads, 'override_options': ['optimization=2', 'debug=true']}
report_parts = [
    recording_parts,
    slectl,
    sled,
    executable('guarded', 'guarded.cc', kwargs: report_subject),
    executable(
        'planted',
        '../../bench/common.c',
        '../../bench/verdicts/planted.c',
        include_directories: '../../bench',
        kwargs: report_subject,
    ),
]

# These sources take the place of the same files in the libraries.
report_fuzzer = executable(
    'fuzz',
    'fuzz.c',
    '../../util/index.c',
    reader_sources,
    analysis_sources,
    c_args: daemon_sanitizers + ['-O0', '-fsanitize=float-cast-overflow'],
    link_args: daemon_sanitizers,
    include_directories: root,
    dependencies: analysis_dep,
)

foreach name : ['files', 'formats', 'judgement', 'recorded']
    test(
        'report-' + name,
        protobuf_python,
        args: ['-B', files('test_' + name + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONPATH': [meson.current_source_dir() / '../ctl', meson.current_source_dir() / '../slectl']},
        depends: [report_parts, report_fuzzer],
        suite: 'report',
        timeout: 300,
    )
endforeach
