shim_parts += files('inside.c', 'runner.c', 'support.c')
shim_libs += htm_lib
