# The shim's own objects and the test are one library, so that the test can reach hidden symbols.
fastpath_lib = shared_library(
    'fastpath',
    'compare.c',
    'events.c',
    'locks.c',
    'section_start.c',
    'setup.c',
    'stand_ins.c',
    'state.c',
    'stepper.c',
    'world.c',
    objects: [
        shim_common.extract_all_objects(recursive: false),
        shim_lib.extract_all_objects(recursive: false),
    ],
    c_args: ['-fvisibility=hidden', '-ftls-model=initial-exec'],
    include_directories: root,
    link_with: shim_links,
    link_args: shim_link_args + [
        '-Wl,--wrap=presence_drain,--wrap=contention_note,--wrap=cpus_are_overbooked',
        '-Wl,-z,undefs',
    ],
    override_options: ['b_lundef=false'],
)

fastpath = executable(
    'fastpath',
    'call_sites.S',
    'main.c',
    include_directories: root,
    link_with: fastpath_lib,
    link_args: ['-Wl,--no-as-needed', '-lgomp'],
)

test('fastpath', fastpath, env: {'SLE_NO_DAEMON': '1'}, suite: 'fastpath')
