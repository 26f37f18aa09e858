shim_parts += files('veto.c')
