cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found() or not add_languages('cpp', required: get_option('tests'), native: false)
    subdir_done()
endif

# No test may read or write the real cache. Those of the store name their own.
add_test_setup(
    'default',
    is_default: true,
    env: {'SLE_CACHE': 'off', 'XDG_CACHE_HOME': meson.current_build_dir() / 'cache'},
)

subdir('ctl')
subdir('unit')
subdir('translator')
subdir('hazards')
subdir('generator')
subdir('fastpath')
subdir('glibc')
subdir('model')
subdir('software')
subdir('policy')
subdir('daemon')
subdir('slectl')
subdir('store')
subdir('service')
subdir('engines')
subdir('openmp')
subdir('api')
subdir('profile')
subdir('report')
subdir('htm')
subdir('simulate')
subdir('compat')
subdir('layers')
