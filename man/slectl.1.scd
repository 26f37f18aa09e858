slectl(1)

# NAME

slectl - show and steer programs that run with lock elision

# SYNOPSIS

*slectl* [*--json*] [*--socket* _PATH_] _COMMAND_

# DESCRIPTION

slectl talks to *sled*(8) about the programs that run under *sle-exec*(1). A
process appears once it starts a thread. Users see and steer their own
processes; administrators see all, and what they change holds for every user.

A command that changes something returns once the change is on disk and the
affected locks have quiesced. After a second it stops waiting, and says on
stderr how many processes are still inside an earlier section.

# COMMANDS

*stat* [_PID_] [*--watch*] [*--interval* _SECONDS_] [*--count* _N_]
	Show the processes, the three hottest locks of each, and totals for programs
	that have ended. With _PID_, show one process and 20 locks. WHY_NOT is the
	commonest reason for taking the real lock, where under 80% was elided.
	Locks that are not contended need not be counted.

	*--watch* repeats the report every second and adds sections per second.
	*--interval* and *--count* imply it.

*blacklist add* _TARGET_, *blacklist remove* _TARGET_
	Never elide the target, or allow it again. Entries that come from a policy
	file are removed by editing the file. _TARGET_ is one of these; *sled.conf*(5)
	says how sites and programs are named.

	*--pid* _PID_ *--lock* _ADDRESS_
		One lock, for as long as the process lives.

	*--site* _SITE_ [*--program* _PROGRAM_]
		A function, a line or an address, in every program or in one. It holds
		for later runs too, and survives restarts of sled.

	*--program* _PROGRAM_
		A whole program, for as long. A path may be relative, or a link.

*blacklist list* [*--pid* _PID_]
	Show the entries. FROM is *command*, the line of a policy file, or *process*
	for a lock that the process has blacklisted itself, for the reason shown.
	STATE is *quiescing* while earlier sections may still run, then
	*blacklisted*. Sites, programs, and locks that the process has not met since,
	are *standing*.

*off* [_PID_], *on* [_PID_]
	Quiesce and stop all elision, and resume it. Without _PID_ it holds for
	processes that start later too. *on* _PID_ excuses one process from a wider
	*off*. Users cannot undo an administrator's *off*, and an administrator's
	plain *on* leaves alone what users have turned off.

*policy show*
	Show the settings in force, with the file and line of each. If the last
	reload was refused, say why.

*policy check* [_FILE_...]
	Read each file on its own, and show its settings or its first fault. Without
	_FILE_, read the files that a reload would. Needs no daemon.

*policy reload*
	Make sled read its files again. If one is bad, the old policy stays.

*cache list*, *cache clear*
	Show or remove stored translations, both in sled's store and in the user's
	own cache folder. Needs no daemon.

*metrics*
	Print OpenMetrics text.

# OPTIONS

*--json*
	Print one line of JSON, or one for each report of *--watch*.

*--socket* _PATH_
	Where sled listens. The default is *SLE_SOCKET*, or else /run/sled/socket.

*--help*, *--version*
	Print and exit.

# OUTPUT

Output is UTF-8. In names and paths, control characters and bytes that are not
UTF-8 are spelled \\xNN. Function names and lines come from the symbols and DWARF
of the files that are at the process's paths now. Colour is used only on a
terminal, and not if *NO_COLOR* is set.

Every JSON document has *version*, which is 1, and the members below. What is
unknown or does not apply is null. Later releases may add members.

*stat*
	*processes*: each is a line of *sle-exec --stats-json* with every lock, and
	also *uid*, *off*, *blacklisted* and *unreadable*, which means that its
	figures are not filled in yet or make no sense.

	*ended*: *program*, *uid*, *runs*, *sections*, *aborts*, *fallbacks* and
	*translations*.

*blacklist list*
	*entries*: *kind* (lock, site or program), *pid*, *lock*, *site*, *program*,
	*state*, *reason*, *origin* (command, policy or process), *uid*, *host* (it
	holds for all users), *policy_file* and *policy_line*; and for a lock, *name*,
	*function*, *file* and *line*.

*blacklist add*, *blacklist remove*, *off*, *on*, *policy reload*
	*changed*; *processes*, the number that got new orders; and *pending*, the
	number that have not finished quiescing.

*policy show*, *policy check*
	*files*; *errors*; and *settings*: *program*, *site*, *key*, *value*, *file*
	and *line*.

*cache list*, *cache clear*
	*entries*: *store* (sled or own), *uid*, *program*, *bytes*, *translations*
	and *used*, in seconds since 1970. *stores*: *store*, *path* and *limit*.
	*bytes*: the sum of the entries.

*metrics*
	*metrics*: *name*, *labels* and *value*.

# EXIT STATUS

0 for success, 1 for failure and 2 for a bad command line. Faults are told on
stderr as text, also with *--json*.

# SEE ALSO

*sle-exec*(1), *sled.conf*(5), *sled*(8)
