shim_parts += files('support.c')
shim_libs += htm_lib
