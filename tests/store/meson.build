store_library = shared_library('store_library', 'library.c', c_args: ['-DNAME=library_weigh', '-DFACTOR=3'])
store_plugin = shared_module('store_plugin', 'library.c', c_args: ['-DNAME=plugin_weigh', '-DFACTOR=5'])
store_guests = []
foreach name, pie : {'guest': true, 'guest_fixed': false}
    store_guests += executable(
        name,
        'guest.c',
        c_args: pie ? [] : ['-fno-pie'],
        link_args: ['-Wl,--build-id'] + (pie ? [] : ['-no-pie']),
        link_with: store_library,
        dependencies: threads,
        pie: pie,
    )
endforeach
