zydis = cc.find_library('Zydis')

translator_client = static_library(
    'translator_client',
    'client.c',
    'machine.S',
    c_args: ['-mgeneral-regs-only', '-mno-red-zone'],
    include_directories: root,
)
translator_harness = declare_dependency(
    link_with: [
        static_library(
            'translator_harness',
            'canvas.c',
            'compare.c',
            'encoding.c',
            'random.c',
            include_directories: root,
            dependencies: cmocka,
        ),
        translator_client,
        pic_lib,
        stm_lib,
        shm_lib,
    ],
    include_directories: root,
    dependencies: [cmocka, zydis],
)

foreach name : ['encodings']
    program = executable('test_' + name, 'test_' + name + '.c', dependencies: translator_harness)
    test(name, program, suite: 'translator', timeout: 300)
endforeach
