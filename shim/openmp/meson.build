shim_parts += files('callers.c', 'exports.S', 'gomp.c', 'kmp.c', 'locks.c', 'runtime.c', 'words.S')
