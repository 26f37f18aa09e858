api_include = include_directories('../../include')
install_headers('../../include/sle.h')

# Its lock calls are tail calls, whatever the build type, so that a section starts in its caller.
api_lib = shared_library(
    'sle-api',
    'library.c',
    c_args: strict,
    include_directories: api_include,
    dependencies: threads,
    link_args: ['-Wl,--version-script=' + meson.current_source_dir() / 'library.map', '-Wl,-z,now'],
    link_depends: 'library.map',
    override_options: ['optimization=2'],
    soversion: 1,
    install: true,
)

# Outside /usr the tree may be moved, and the dynamic linker does not search it.
in_usr = get_option('prefix') == '/usr'
api_prefix = '${pcfiledir}/..'
foreach part : get_option('libdir').split('/')
    api_prefix += '/..'
endforeach
configure_file(
    input: 'sle.pc.in',
    output: 'sle.pc',
    configuration: {
        'prefix': in_usr ? '/usr' : api_prefix,
        'includedir': get_option('includedir'),
        'libdir': get_option('libdir'),
        'rpath': in_usr ? '' : ' -Wl,-rpath,${libdir}',
        'version': meson.project_version(),
    },
    install_dir: get_option('libdir') / 'pkgconfig',
)
