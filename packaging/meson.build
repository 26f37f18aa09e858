# Everything goes under the prefix, wherever pkg-config says that the host's systemd and D-Bus look.
unit_dir = 'lib' / 'systemd' / 'system'

configure_file(
    input: 'sled.service.in',
    output: 'sled.service',
    configuration: {'bindir': get_option('prefix') / get_option('bindir')},
    install_dir: unit_dir,
)
install_data('sled.socket', install_dir: unit_dir)
install_data('sled.sysusers', rename: 'sle.conf', install_dir: 'lib' / 'sysusers.d')
install_data('org.sle.Sled1.conf', install_dir: get_option('datadir') / 'dbus-1' / 'system.d')
