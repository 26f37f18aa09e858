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
