sled(8)

# NAME

sled - the host service for speculative lock elision

# SYNOPSIS

*sled* [*--socket* _PATH_] [*--state-dir* _DIR_] [*--config* _FILE_]
\[*--bus* system|_ADDRESS_]

# DESCRIPTION

sled gives each threaded process under *sle-exec*(1) a segment of shared memory,
through which it reads the process's figures and hands it policy. It also stores
translations for later runs, and lets a process's owner or root profile it while
it runs. *slectl*(1) is its client. Programs keep running if sled stops, and run
without it if it is not there.

It stays in the foreground and runs as any user, with or without systemd.

# OPTIONS

*--socket* _PATH_
	Where to listen. The default is *SLE_SOCKET*, or else /run/sled/socket.

*--state-dir* _DIR_
	Where to keep blacklist entries and translations. The default is
	/var/lib/sled, or for a user who cannot write there, sled in
	*XDG_STATE_HOME* or in ~/.local/state.

*--config* _FILE_
	The policy file, which is followed by conf.d/\*.conf beside it. The default is
	/etc/sled/sled.conf. See *sled.conf*(5).

*--bus* system|_ADDRESS_
	Also serve on this D-Bus. The default is none.

*--help*, *--version*
	Print and exit.

# SIGNALS

*SIGHUP*
	Read the policy again.

*SIGTERM*, *SIGINT*
	Exit.

# SEE ALSO

*sle-exec*(1), *slectl*(1), *sled.conf*(5)

In the source, docs/sled.md describes access, quotas and faults, docs/dbus.md the
D-Bus interface, and docs/fleet.md the units and the metrics.
