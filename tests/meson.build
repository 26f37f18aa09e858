cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found() or not add_languages('cpp', required: get_option('tests'), native: false)
    subdir_done()
endif

foreach suite : ['ctl', 'unit', 'translator', 'hazards', 'glibc', 'model', 'software', 'orders', 'policy', 'daemon', 'slectl', 'store', 'service']
    if fs.is_file(suite / 'meson.build')
        subdir(suite)
    endif
endforeach
