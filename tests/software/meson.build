python = find_program('python3')
product = [sle_exec, sle_report, shim_lib]

# The programs whose packages are small. scripts/test-software runs all of them.
foreach name : [
    'kyoto-proto',
    'kyoto-cache-wicked',
    'pigz',
    'zstd',
    'python',
    'jemalloc',
    'tcmalloc',
    'asan',
    'lsan',
]
    test(
        'software-' + name,
        python,
        args: ['-B', files('compare.py'), '--sle-exec', sle_exec.full_path(), name],
        depends: product,
        suite: 'software',
        timeout: 600,
    )
endforeach

patients = []
foreach level : ['O0', 'O2']
    patients += executable(
        'patient_' + level,
        'guests/patient.cc',
        cpp_args: ['-' + level, '-g'],
        dependencies: threads,
    )
endforeach
foreach tool : ['gdb', 'perf']
    test(
        'software-' + tool,
        python,
        args: ['-B', files('test_' + tool + '.py')],
        env: {'BUILD_ROOT': meson.project_build_root()},
        depends: product + patients + sle_check,
        suite: 'software',
        timeout: 600,
    )
endforeach
