scdoc = find_program('scdoc', required: false)
if not scdoc.found()
    warning('scdoc was not found, so the man pages are left out')
    subdir_done()
endif

foreach page : ['sle-exec.1', 'slectl.1', 'sle.3', 'sled.conf.5', 'sled.8']
    custom_target(
        page,
        input: page + '.scd',
        output: page,
        command: scdoc,
        feed: true,
        capture: true,
        install: true,
        install_dir: get_option('mandir') / 'man' + page.split('.')[-1],
    )
endforeach
