store_library = shared_library('store_library', 'library.c', c_args: ['-DNAME=library_weigh', '-DFACTOR=3'])
store_plugin = shared_module('store_plugin', 'library.c', c_args: ['-DNAME=plugin_weigh', '-DFACTOR=5'])
store_changed = shared_module('store_changed', 'library.c', c_args: ['-DNAME=library_weigh', '-DFACTOR=4'])
store_guests = [store_plugin, store_changed, executable('locate', 'locate.c', dependencies: store_dep)]
foreach name, pie : {'guest': true, 'guest_fixed': false}
    store_guests += executable(
        name,
        'guest.c',
        c_args: pie ? [] : ['-fno-pie'],
        link_args: ['-Wl,--build-id'] + (pie ? [] : ['-no-pie']),
        link_with: store_library,
        include_directories: root,
        dependencies: threads,
        pie: pie,
    )
endforeach

test('evidence', executable('test_evidence', 'test_evidence.c', dependencies: translator_harness), suite: 'store')
test('folder', executable('test_folder', 'test_folder.c', dependencies: [cmocka, store_dep, durable_dep]), suite: 'store')

# The readers are compiled again with sanitizers, and take the place of those in the libraries.
store_sanitizers = ['-fsanitize=address,undefined', '-fno-sanitize-recover=all']
store_fuzzer = executable(
    'test_fuzz',
    'test_fuzz.c',
    '../translator/random.c',
    '../../pic/cache/cache.c',
    '../../pic/program/image_table.c',
    '../../pic/store/persist.c',
    '../../pic/store/unpack.c',
    '../../shim/state/call_paths.c',
    '../../shim/host/pic_store_paths.c',
    '../../store/entry.c',
    c_args: store_sanitizers + '-O1',
    link_args: store_sanitizers,
    link_with: [pic_lib, stm_lib, shm_lib],
    include_directories: root,
    dependencies: cmocka,
)
test('fuzz', store_fuzzer, suite: 'store', timeout: 120)

foreach name : ['reuse', 'own_cache', 'sled']
    test(
        name,
        find_program('test_' + name + '.py'),
        env: {'BUILD_ROOT': meson.project_build_root(), 'PYTHONDONTWRITEBYTECODE': '1'},
        depends: [store_guests, shim_lib, sle_report, sle_orders, sled, slectl],
        suite: 'store',
        timeout: 300,
    )
endforeach
