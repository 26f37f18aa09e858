math = cc.find_library('m')

# The reader alone, for the simulator.
reader_sources = files('histogram.c', 'index.c', 'profile.c', 'records.c')
reader_dep = declare_dependency(
    dependencies: [math, profile_proto_dep],
    link_with: static_library(
        'reader',
        reader_sources,
        c_args: strict,
        dependencies: [math, profile_proto_dep],
        link_with: ctl_lib,
    ),
)

pprof_generated = custom_target(
    'pprof.pb-c',
    input: 'pprof.proto',
    output: ['pprof.pb-c.c', 'pprof.pb-c.h'],
    command: [find_program('protoc-c'), '--proto_path=@CURRENT_SOURCE_DIR@', '--c_out=@OUTDIR@', '@INPUT@'],
)

# The page's style and script become C strings.
assets = configuration_data()
foreach name, file : {'PAGE_STYLE': 'html/page.css', 'PAGE_SCRIPT': 'html/page.js'}
    text = import('fs').read(file).replace('\\', '\\\\').replace('"', '\\"').replace('\n', '\\n')
    assets.set(name, '"' + text + '"')
endforeach
configure_file(output: 'page_assets.h', configuration: assets)

analysis_sources = files(
    'conflicts.c',
    'dot.c',
    'figures.c',
    'findings.c',
    'footprint.c',
    'gain.c',
    'graph.c',
    'html/curves.c',
    'html/graph.c',
    'html/histogram.c',
    'html/markup.c',
    'html/page.c',
    'hyacq.c',
    'naming.c',
    'pprof.c',
    'sites.c',
    'threads.c',
    'variable.c',
    'verdict.c',
    'words.c',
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
