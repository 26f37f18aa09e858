protobuf = dependency('libprotobuf-c')

protoc = [find_program('protoc-c'), '--proto_path=@CURRENT_SOURCE_DIR@', '--c_out=@OUTDIR@', '@INPUT@']
proto_generated = custom_target(input: 'sle.proto', output: ['sle.pb-c.c', 'sle.pb-c.h'], command: protoc)
profile_generated = custom_target(
    input: 'profile.proto',
    output: ['profile.pb-c.c', 'profile.pb-c.h'],
    command: protoc,
)

# Generated code is not held to the project's warnings.
proto_messages = static_library('messages', proto_generated, dependencies: protobuf)

proto_sources = files('client.c', 'figures.c', 'frame.c')
proto_lib = static_library(
    'proto',
    proto_sources,
    proto_generated[1],
    c_args: strict,
    include_directories: root,
    dependencies: protobuf,
    link_with: [proto_messages, shm_lib],
)

proto_dep = declare_dependency(
    sources: proto_generated[1],
    include_directories: root,
    dependencies: protobuf,
    link_with: proto_lib,
)

# The messages of a profile.
profile_proto_dep = declare_dependency(
    sources: profile_generated[1],
    include_directories: root,
    dependencies: protobuf,
    link_with: static_library('profile_messages', profile_generated, dependencies: protobuf),
)
