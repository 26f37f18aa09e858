shim_parts += files()
