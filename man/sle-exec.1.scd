sle-exec(1)

# NAME

sle-exec - run a program with speculative lock elision

# SYNOPSIS

*sle-exec* [_OPTION_...] [--] _PROGRAM_ [_ARG_...]

*sle-exec --check*

# DESCRIPTION

Runs _PROGRAM_ with a shim preloaded, so that critical sections which do not
conflict run at the same time. Children inherit the shim. Options end at the
first word that is not one. No daemon is needed.

# OPTIONS

An option overrides the variable beside it. A variable for a switch is off when
it is empty, 0, no, off or false.

*--mode* _MODE_, *SLE_MODE*
	*auto*, the default, takes the mode from policy, or else measures each lock
	and keeps what is fastest. *lock*, *shared*, *stm* and *htm* skip the
	measuring but no safety rule or blacklist, and fall back to the real lock.
	*htm* needs a CPU with working RTM; on any other it says so and runs on the
	real locks.

*--safety* _LEVEL_, *SLE_SAFETY*
	*default* checks every elided load by value. *strict* also orders sections more
	strongly, and is the level for finding data that changes outside its lock.
	With *fast*, loads are not checked. You vouch that what sections read changes
	only under their lock, that no section uses and no thread watches another
	thread's stack or thread-local data, and that no code looks into the lock
	itself. See docs/transparency.md. Of the levels given here and in policy the
	strictest wins, in the order strict, default, fast.

*--engine* _ENGINE_, *SLE_ENGINE*
	What runs the sections of *stm* mode: *serial*, *coarse*, *striped*, *orec*,
	*counting* or *emitted*. *auto*, the default, takes it from policy, or else
	chooses.

*--acquire* _WHEN_, *SLE_ACQUIRE*
	The *orec* engine takes what a section writes as it commits (*lazy*, the
	default) or at the first store (*eager*).

*--tags* *on*|*off*, *SLE_TAGS*
	Whether accesses that prove to be private skip their barriers. The default
	is *on*.

*--htm-scheme* _NAME_, *SLE_HTM_SCHEME*
	What a hardware transaction does after a conflict: *scm*, the default, queues
	and tries again; *retry* just tries again; *plain* takes the lock.
	*slr-pessimistic*, *slr-optimistic* and *slr-scm* look at the lock only as
	they commit, which *can corrupt the program's data*. See docs/htm.md.

*--htm-lock* _KIND_, *SLE_HTM_LOCK*
	The lock on which *scm* and *slr-scm* queue: *mcs*, the default, *ticket*,
	*clh* or *ttas*.

*--stats*, *SLE_STATS*
	When the program ends, say on stderr what was elided, what was not and why.

*--stats-json* _FILE_, *SLE_STATS_JSON*
	Write the figures to _FILE_ as JSON Lines. A dash stands for stdout.

*--profile* _FILE_, *SLE_PROFILE*
	Record a profile in _FILE_, for the *report*, *tune* and *simulate* commands
	of *slectl*(1). Nothing is elided meanwhile, whatever the mode. It covers
	child processes. A dash stands for stdout.

*--policy* _FILE_, *SLE_POLICY*
	Obey this policy file as well as the host's; see *sled.conf*(5). A bad file
	is refused before the program starts. Each process reads it again when it
	starts its first thread, and elides nothing if it has turned bad by then.

*--no-daemon*, *SLE_NO_DAEMON*
	Do not contact *sled*(8), and leave out the host's policy files.

*--perf-map*, *SLE_PERF_MAP*
	Name translated code for *perf*(1), in /tmp/perf-PID.map.

*--check*
	Elide a small built-in load and say what works on this host.

*--help*, *--version*
	Print and exit.

# ENVIRONMENT

*SLE_SOCKET*
	Where sled listens. The default is /run/sled/socket.

*SLE_PROFILE_TRACING*
	The percentage of a profiled run that tracing accesses may cost. The default
	is 0.8; 0 traces nothing, 5 gives a denser abort graph, and 100 traces every
	section.

*SLE_CACHE*
	The folder that keeps translations when there is no daemon, or *off* to
	keep none there or in the daemon's store.

# EXIT STATUS

The program's status or signal, except for these.

*125*
	sle-exec failed: a bad option, variable or policy file, an unwritable file,
	an incomplete installation, a failed *--check*, or statistics or a profile
	that could not be written after the program had succeeded.

*126*
	The program was found but cannot be run.

*127*
	The program, or its interpreter, was not found.

# SEE ALSO

*slectl*(1), *sled.conf*(5), *sled*(8)

docs/sle-exec.md in the source describes the statistics, the changes to the
environment, and the programs that cannot be helped. docs/profile-format.md
describes profiles.
