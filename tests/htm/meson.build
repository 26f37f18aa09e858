foreach name : ['locks', 'schemes']
    program = executable(
        'test_' + name,
        'test_' + name + '.c',
        include_directories: root,
        dependencies: [cmocka, threads],
        link_with: htm_lib,
    )
    test('htm-' + name, program, suite: 'htm', timeout: 300)
endforeach

rtm_emulator = executable(
    'rtm-emulator',
    'emulator/main.c',
    'emulator/plant.c',
    'emulator/transact.c',
    include_directories: root,
    dependencies: [cc.find_library('Zydis'), dependency('libelf')],
)

htm_guest = executable(
    'guest',
    'guest.c',
    include_directories: root,
    dependencies: threads,
    link_args: '-Wl,-z,now',
    override_options: hazard_options,
)

test(
    'htm-mode',
    python,
    args: ['-B', files('test_mode.py')],
    env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONPATH': meson.current_source_dir() / '../ctl'},
    depends: [rtm_emulator, htm_guest, sle_exec, sle_report, shim_lib],
    suite: 'htm',
    timeout: 600,
)
