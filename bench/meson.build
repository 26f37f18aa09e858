if not add_languages('cpp', required: get_option('bench'), native: false)
    subdir_done()
endif

# Ordinary -O2 programs, whatever the build type. Nothing here links to the product.
ordinary = {
    'include_directories': include_directories('.'),
    'dependencies': threads,
    'override_options': ['optimization=2', 'b_lto=false'],
}

bench_common = static_library('common', 'common.c', kwargs: ordinary)
bench_harness = static_library('harness', 'containers/harness.c', kwargs: ordinary)

container_sources = files(
    'containers/avl.c',
    'containers/counter.c',
    'containers/hash.c',
    'containers/list.c',
    'containers/map.cc',
    'containers/rbtree.c',
    'containers/skiplist.c',
    'containers/strings.cc',
    'containers/stripes.c',
    'containers/tsearch.c',
    'containers/unordered_map.cc',
)

# The containers are compiled once for each set of lock calls; the mutex types share theirs.
lock_calls = {
    'MUTEX': {
        'mutex': [],
        'recursive': ['-DMUTEX_TYPE=PTHREAD_MUTEX_RECURSIVE'],
        'adaptive': ['-DMUTEX_TYPE=PTHREAD_MUTEX_ADAPTIVE_NP'],
    },
    'SPIN': {'spin': []},
    'RWLOCK': {'rwlock': []},
    'WRAPPER': {'wrapper': []},
    'NONE': {'none': []},
}
foreach calls, locks : lock_calls
    define = ['-DLOCK_' + calls]
    containers = static_library(
        'containers-' + calls.to_lower(),
        container_sources,
        c_args: define,
        cpp_args: define,
        kwargs: ordinary,
    )
    foreach lock, type : locks
        executable(
            'containers-' + lock,
            'containers/lock.c',
            c_args: define + type,
            link_whole: bench_harness,
            link_with: [containers, bench_common],
            kwargs: ordinary,
        )
    endforeach
endforeach

foreach name : ['children', 'empty', 'latency', 'memory', 'pair']
    executable(name, 'overhead' / name + '.c', link_with: bench_common, kwargs: ordinary)
endforeach

executable('ramp', 'store/ramp.cc', kwargs: ordinary)
foreach name : ['attach', 'forks']
    executable(name, 'service' / name + '.c', link_with: bench_common, kwargs: ordinary)
endforeach
