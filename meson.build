project(
    'sle',
    'c',
    version: '0.1.0',
    meson_version: '>=1.0',
    default_options: ['c_std=gnu11', 'cpp_std=gnu++17', 'buildtype=debugoptimized'],
)

if host_machine.cpu_family() != 'x86_64' or host_machine.system() != 'linux'
    error('sle runs on x86-64 Linux only')
endif

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', language: 'c')
root = include_directories('.')
threads = dependency('threads')

# The product's source is held to these; tests and benchmarks are not.
strict = cc.get_supported_arguments(
    '-Wall',
    '-Wextra',
    '-Wconversion',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wmissing-prototypes',
    '-Wold-style-definition',
    '-Wcast-qual',
    '-Wwrite-strings',
    '-Wformat=2',
    '-Wundef',
    '-Wvla',
)
if get_option('strict')
    strict += '-Werror'
endif

# Code that is linked into other people's processes.
guest = strict + ['-fvisibility=hidden', '-fno-stack-protector', '-fcf-protection=none', '-ftls-model=initial-exec']

# Relative to the prefix. The build tree has the library in shim/ instead.
shim_dir = 'lib' / 'sle'

# Code that runs in our own processes.
tool_args = strict + [
    '-DSLE_VERSION="@0@"'.format(meson.project_version()),
    '-DSHIM_DIR="@0@"'.format(shim_dir),
]

subdir('base')
subdir('shm')
subdir('stm')
subdir('htm')
subdir('store')
subdir('pic')
subdir('shim')
subdir('proto')
subdir('util')
subdir('policy')
subdir('analysis')
subdir('daemon')
subdir('ctl')
subdir('man')
subdir('packaging')
subdir('tests')
subdir('bench')
