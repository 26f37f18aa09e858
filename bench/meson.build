if not add_languages('cpp', required: get_option('bench'), native: false)
    subdir_done()
endif

# Ordinary -O2 programs, whatever the build type. Only simulated-costs links to the product.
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
    'containers/hits.cc',
    'containers/list.c',
    'containers/map.cc',
    'containers/rbtree.c',
    'containers/refcount.c',
    'containers/shared_ptr.cc',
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

writer_sources = files(
    'writers/bank.c',
    'writers/duplicates.c',
    'writers/fluid.c',
    'writers/harness.c',
    'writers/kmeans.c',
    'writers/maze.c',
    'writers/nodepush.c',
    'writers/packets.c',
    'writers/reservations.c',
)
executable('writers-mutex', writer_sources, link_with: bench_common, kwargs: ordinary)
executable(
    'writers-none',
    writer_sources,
    c_args: '-DSECTION_NONE',
    link_with: bench_common,
    build_by_default: false,
    kwargs: ordinary,
)
if cc.links('int n; int main(void) { __transaction_atomic { n++; } }', args: '-fgnu-tm', name: 'libitm')
    executable(
        'writers-libitm',
        writer_sources,
        # GCC 12 crashes on the trap that it would put on a path through a null pointer.
        c_args: ['-DSECTION_TRANSACTION', '-fgnu-tm', '-fno-isolate-erroneous-paths-dereference'],
        link_args: '-fgnu-tm',
        link_with: bench_common,
        kwargs: ordinary,
    )
endif

# The same code runs on both runtimes, since libomp also has libgomp's entry points.
openmp = dependency('openmp', language: 'c', required: false)
libomp = cc.find_library('omp5', required: false)
if openmp.found()
    foreach runtime : ['libgomp'] + (libomp.found() ? ['libomp'] : [])
        executable(
            'openmp-' + runtime,
            'openmp/sections.c',
            c_args: '-fopenmp',
            link_args: runtime == 'libomp' ? '-lomp5' : '-fopenmp',
            link_with: bench_common,
            kwargs: ordinary,
        )
    endforeach
endif

cctz = meson.get_compiler('cpp').find_library('cctz', required: false)
if cctz.found()
    executable(
        'library-cctz',
        'libraries/cctz.cc',
        link_with: bench_common,
        kwargs: ordinary + {'dependencies': [threads, cctz]},
    )
endif

# This build folder is searched for headers, so no program may have the name of one, as in <memory>.
foreach name : ['children', 'empty', 'footprint', 'latency', 'pair', 'polling', 'sizes']
    executable(name, 'overhead' / name + '.c', link_with: bench_common, kwargs: ordinary)
endforeach

executable('ramp', 'store/ramp.cc', kwargs: ordinary)
foreach name : ['attach', 'forks']
    executable(name, 'service' / name + '.c', link_with: bench_common, kwargs: ordinary)
endforeach
executable('known', 'profile/known.c', link_with: bench_common, kwargs: ordinary)
executable(
    'simulated-costs',
    'simulate/costs.c',
    link_with: [bench_common, stm_lib],
    kwargs: ordinary + {'include_directories': [root, include_directories('.')]},
)
subdir('verdicts')
