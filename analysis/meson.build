math = cc.find_library('m')

# The reader alone, for the simulator.
reader_sources = files('read/histogram.c', 'read/profile.c', 'read/reader.c', 'read/records.c')
reader_dep = declare_dependency(
    dependencies: [math, profile_proto_dep],
    link_with: static_library(
        'reader',
        reader_sources,
        c_args: strict,
        dependencies: [math, profile_proto_dep],
        link_with: util_lib,
    ),
)

pprof_generated = custom_target(
    'pprof.pb-c',
    input: 'render/pprof.proto',
    output: ['pprof.pb-c.c', 'pprof.pb-c.h'],
    command: [find_program('protoc-c'), '--proto_path=@CURRENT_SOURCE_DIR@/render', '--c_out=@OUTDIR@', '@INPUT@'],
)

# The page's style and script become C strings.
assets = configuration_data()
foreach name, file : {'PAGE_STYLE': 'render/html/page.css', 'PAGE_SCRIPT': 'render/html/page.js'}
    text = import('fs').read(file).replace('\\', '\\\\').replace('"', '\\"').replace('\n', '\\n')
    assets.set(name, '"' + text + '"')
endforeach
configure_file(output: 'page_assets.h', configuration: assets)

analysis_sources = files(
    'model/analyse.c',
    'model/conflicts.c',
    'model/findings.c',
    'model/footprint.c',
    'model/gain.c',
    'model/graph.c',
    'model/hyacq.c',
    'model/naming.c',
    'model/sites.c',
    'model/threads.c',
    'model/variable.c',
    'render/dot.c',
    'render/format.c',
    'render/html/curves.c',
    'render/html/graph.c',
    'render/html/histogram.c',
    'render/html/markup.c',
    'render/html/page.c',
    'render/pprof.c',
    'render/verdict.c',
)
analysis_deps = [reader_dep, report_deps, dependency('zlib')]
analysis_dep = declare_dependency(
    dependencies: analysis_deps,
    link_with: static_library(
        'analysis',
        analysis_sources,
        pprof_generated[1],
        c_args: strict,
        dependencies: analysis_deps,
        link_with: [report_lib, static_library('pprof_messages', pprof_generated, dependencies: protobuf)],
    ),
)

subdir('sim')
