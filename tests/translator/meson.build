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
            'pool.c',
            'random.c',
            include_directories: root,
            dependencies: cmocka,
        ),
        translator_client,
        pic_lib,
        stm_lib,
        store_lib,
        shm_lib,
    ],
    include_directories: root,
    dependencies: [cmocka, zydis],
)

foreach name : ['coverage', 'encodings', 'masks', 'sequences', 'stops']
    program = executable('test_' + name, 'test_' + name + '.c', dependencies: translator_harness)
    test(name, program, suite: 'translator', timeout: 300)
endforeach

kernel_targets = {
    'sse2': ['-fstack-protector-strong', '-fcf-protection'],
    'avx2': ['-march=haswell', '-mtune=skylake', '-fno-plt'],
    'avx512': ['-march=skylake-avx512', '-mprefer-vector-width=512'],
}
kernel_builds = []
foreach family : ['gcc', 'clang']
    compiler = find_program(family, required: false)
    foreach level : compiler.found() ? ['O0', 'O1', 'O2', 'O3', 'Os'] : []
        foreach target, options : kernel_targets
            name = '-'.join('kernels', family, level, target) + '.so'
            kernel_builds += custom_target(
                name,
                input: 'kernels.c',
                output: name,
                command: [
                    compiler,
                    ['-' + level, options, '-shared', '-fPIC', '@INPUT@', '-o', '@OUTPUT@', '-lm'],
                ],
                depend_files: 'kernels.h',
                build_by_default: true,
            )
        endforeach
    endforeach
endforeach

program = executable(
    'test_compiled',
    'test_compiled.c',
    c_args: '-DKERNEL_FOLDER="@0@"'.format(meson.current_build_dir()),
    dependencies: translator_harness,
    export_dynamic: true,
)
test('compiled', program, depends: kernel_builds, suite: 'translator', timeout: 300)

test(
    'cache_full',
    find_program('cache_full.py'),
    args: [sle_exec, executable('sprawl', 'sprawl.c', dependencies: threads)],
    depends: [shim_lib, sle_report],
    suite: 'translator',
    timeout: 300,
)
