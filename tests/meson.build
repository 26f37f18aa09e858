cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found() or not add_languages('cpp', required: get_option('tests'), native: false)
    subdir_done()
endif

fs = import('fs')
foreach suite : ['ctl', 'unit', 'translator', 'hazards', 'glibc', 'model', 'software']
    if fs.is_file(suite / 'meson.build')
        subdir(suite)
    endif
endforeach
