# Small self-checking programs. run.py runs each natively and in every mode and safety level, and
# each case on one more engine.

hazard_sources = {
    'communication': [
        'asymmetric_fence.c',
        'changing_value.c',
        'draining.c',
        'fence.c',
        'late_draining.c',
        'late_sharing.c',
        'lent_frames.c',
        'locals_above.c',
        'once_only.c',
        'privatisation.c',
        'publication.c',
        'spinning_section.c',
        'stack_data.c',
        'stack_observer.c',
        'stack_visitors.c',
        'store_order.c',
        'waiting_inside.c',
        'wake_up.c',
        'widths.c',
    ],
    'locks': [
        'async_cancellation.c',
        'blacklist_dies.c',
        'c11_forms.c',
        'cancellation.c',
        'condition_waits.c',
        'contended_locks.c',
        'crowd.c',
        'crowded_spinlock.c',
        'direct_symbols.c',
        'fork_during_sections.c',
        'held_elsewhere.c',
        'inner_lock_freed.c',
        'kernel_mutexes.c',
        'lock_fields.c',
        'long_holder.c',
        'many_locks.c',
        'memory_reuse.c',
        'mixed_nesting.c',
        'mutex_forms.c',
        'mutex_types.c',
        'nested_readers.c',
        'nesting.c',
        'own_lock.c',
        'process_shared.c',
        'rare_syscall.c',
        'read_lock_handover.c',
        'reader_preference.c',
        'refusals.c',
        'replaced_lock.c',
        'rwlock_forms.c',
        'same_bytes.c',
        'spinlock_forms.c',
        'symbol_versions.c',
        'unlock_free.c',
        'waiting_writer.c',
    ],
    'process': [
        'before_constructor.c',
        'closefrom.c',
        'deny_write_execute.c',
        'double_mapping.c',
        'fork_and_vfork.c',
        'free_descriptors.c',
        'inherited_filter.c',
        'loader_state.c',
        'locking_allocator.c',
        'many_threads.c',
        'memory_limits.c',
        'raised_stack_limit.c',
        'seccomp.c',
        'setuid_program.c',
        'small_stacks.c',
        'static_program.c',
        'thread_churn.c',
        'user_preload.c',
    ],
    'code': [
        'allocation.c',
        'arithmetic.c',
        'async_signals.c',
        'blocked_faults.c',
        'calls.c',
        'coroutines.c',
        'faults.c',
        'inner_stacks.c',
        'objects.cc',
        'own_profiler.c',
        'registers.c',
        'restartable_sequence.c',
        'scratch_buffers.c',
        'shadow_stack.c',
        'signal_delivery.c',
        'signal_pile_up.c',
        'stale_code.c',
        'string_functions.c',
        'string_instructions.c',
        'thread_locals.c',
        'unwinding.cc',
        'wrappers.c',
    ],
    'litmus': [
        'figure_2_5.c',
        'figure_2_6.c',
        'figure_2_7.c',
        'figure_2_8.c',
        'figure_3_2.c',
        'figure_3_3.c',
        'figure_3_4.c',
        'figure_3_5.c',
        'figure_3_6.c',
        'figure_3_10.c',
        'figure_3_11.c',
        'figure_3_12.c',
        'figure_3_13.c',
        'figure_3_14.c',
    ],
    'soak': ['soak.c'],
}

# These are also built with other compilers and options, as NAME-COMPILER-LEVEL.
hazard_rebuilt = [
    'allocation.c',
    'arithmetic.c',
    'calls.c',
    'objects.cc',
    'string_functions.c',
    'string_instructions.c',
    'thread_locals.c',
    'wrappers.c',
]
hazard_compilers = {
    'gcc': {'c': 'gcc', 'cc': 'g++', 'levels': ['O0', 'O3']},
    'clang': {'c': 'clang', 'cc': 'clang++', 'levels': ['O0', 'O2']},
}

# The programs depend on their optimisation level, so the build type has no say in it.
hazard_options = ['optimization=2', 'b_sanitize=none', 'b_lto=false']
hazard_headers = files(
    'code/kernel.h',
    'code/leaks.h',
    'hazard.h',
    'libraries/plugin.h',
    'witness.h',
)

hazard_libraries = {}
foreach name, build : {
    'early': ['early.c', []],
    'locker': ['locker.c', []],
    'plugin3': ['plugin.c', ['-DPLUGIN_FACTOR=3']],
    'plugin5': ['plugin.c', ['-DPLUGIN_FACTOR=5']],
    'wrap_locks': ['wrap_locks.c', []],
    'wrap_other': ['wrap_other.c', []],
}
    hazard_libraries += {
        name: shared_library(
            name,
            'libraries' / build[0],
            c_args: build[1],
            dependencies: threads,
            override_options: hazard_options,
        ),
    }
endforeach

hazard_extras = {
    'before_constructor': {'link_with': hazard_libraries['early']},
    'registers': {'sources': 'code/register_kernels.S'},
    'stale_code': {'c_args': '-fno-builtin', 'link_args': '-Wl,-z,lazy'},
    'static_program': {'link_args': '-static'},
}

# Each entry is a name, its suite, its target and options for run.py.
hazard_tests = []

foreach suite, sources : hazard_sources
    foreach source : sources
        name = source.split('.')[0]
        program = executable(
            name,
            suite / source,
            dependencies: threads,
            override_options: hazard_options,
            kwargs: hazard_extras.get(name, {}),
        )
        hazard_tests += [[name, suite, program, ['--rotate', '0']]]
    endforeach
endforeach

foreach family, compilers : hazard_compilers
    foreach source : hazard_rebuilt
        parts = source.split('.')
        compiler = find_program(compilers[parts[1]], required: false)
        foreach level : compiler.found() ? compilers['levels'] : []
            name = '-'.join(parts[0], family, level)
            program = custom_target(
                name,
                input: 'code' / source,
                output: name,
                command: [
                    compiler,
                    ['-' + level, '-g', '-D_GNU_SOURCE', '-pthread'],
                    ['-I', meson.current_source_dir(), '@INPUT@', '-o', '@OUTPUT@'],
                ],
                depend_files: hazard_headers,
                build_by_default: true,
            )
            # Only translation differs, so the modes that translate nothing are left out.
            hazard_tests += [[name, 'code', program, ['-m', 'native', '-m', 'shared', '-m', 'stm']]]
        endforeach
    endforeach
endforeach

foreach sanitizer : ['address', 'thread']
    flag = '-fsanitize=' + sanitizer
    if cc.links('int main(void) { return 0; }', args: flag, name: flag)
        name = 'sanitized-' + sanitizer
        program = executable(
            name,
            'process/sanitized.c',
            c_args: flag,
            link_args: flag,
            dependencies: threads,
            override_options: hazard_options,
        )
        hazard_tests += [[name, 'process', program, []]]
    endif
endforeach

program = custom_target(
    'program_32',
    input: 'process/program_32.S',
    output: 'program_32',
    command: [cc.cmd_array(), '-m32', '-static', '-nostdlib', '@INPUT@', '-o', '@OUTPUT@'],
    build_by_default: true,
)
hazard_tests += [['program_32', 'process', program, []]]

go = find_program('go', required: false)
if go.found()
    program = custom_target(
        'go_program',
        input: 'process/go_program.go',
        output: 'go_program',
        command: [go, 'build', '-o', '@OUTPUT@', '@INPUT@'],
        env: {'GOCACHE': meson.current_build_dir() / 'go-cache'},
        build_by_default: true,
    )
    hazard_tests += [['go_program', 'process', program, []]]
endif

hazard_needs = []
foreach name, library : hazard_libraries
    hazard_needs += library
endforeach
hazard_needs += [sle_exec, sle_report, shim_libs]

hazard_runner = find_program('run.py')
foreach entry : hazard_tests
    test(
        entry[0],
        hazard_runner,
        args: [meson.project_build_root(), entry[0], entry[3]],
        depends: [entry[2], hazard_needs],
        suite: ['hazards', entry[1]],
        timeout: 600,
    )
endforeach
