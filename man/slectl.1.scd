slectl(1)

# NAME

slectl - show, steer and profile programs that run with lock elision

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

*profile* _PID_ *-o* _FILE_ [*--seconds* _N_]
	Profile a process that *stat* shows, for 10 seconds by default, or until it
	ends or slectl is interrupted. It runs on its real locks meanwhile.

# READING A PROFILE

These commands read a file from *profile* or *sle-exec --profile*, and need no
daemon. A profile that is cut short or damaged is read as far as it goes, with a
warning. A _FILE_ or _OUT_ of - is standard input or output.

*report* _FILE_ [*--all*] [*--html* _OUT_] [*--pprof* _OUT_] [*--dot* _OUT_]
	Say whether the program will gain from elision and what is in the way, then
	show the worst sites, locks and aborts. *--all* shows every row.

	*--html* writes one self-contained page with up to 500 rows in each table,
	histograms, the abort graph and simulated curves, which follow the options
	of *simulate*. *--dot* writes the 200 heaviest edges for Graphviz. *--pprof*
	writes sections, contentions, hold and delay by call stack, with the tag lock.

*tune* _FILE_ [*-o* _POLICY_]
	Choose eager or lazy acquisition for up to 64 sites, and write a file for
	*sle-exec --policy* or /etc/sled/conf.d. Sites that share a lock with an
	eager one also get engine = orec. Without *-o* it goes to standard output.
	With *-o*, a table shows each site's share of the wasted time under either
	choice, and how often a lazy attempt would abort.

*simulate* _FILE_ [*--cores* _N_[,_N_...]] [*--html* _OUT_]
	Replay the traced sections on 1 to 256 modelled cores; by default on 1, 2,
	4 and so on up to 64. Every figure is simulated, and the same options always
	give the same ones. *--html* writes the page of *report* with these curves.

	*--schemes* _A_[,_B_...]
		Only these of the schemes that *simulate --list* shows.

	*--transfer-ns* _N_|*host*
		The time to move a cache line between cores. The default is what was
		measured with the profile, and *host* measures it now.

	*--seed* _N_
		For spurious aborts and random back-off.

*--symbols* _DIR_
	Look for the program's files under _DIR_ first, by their whole paths and then
	by their names. A file counts only if it has the recorded build ID; otherwise
	its code is shown as _IMAGE_+_OFFSET_. Separate debug files are found by
	build ID or debug link, and never fetched.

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

*profile*
	*pid* and *file*.

*report*
	*verdict*: *will_gain*; *speedup*; *outlook* (gains, no_locks, uncontended,
	untraced, obstacle, conflicts, one_cpu or overhead); and *text*, a list of
	sentences.

	*sites*, by waiting time: a place, the figures, *lock_index* of the lock that
	it waited for most, and *obstacle*, the place where elision would stop. A
	place is *function*, *file*, *line* and *site*, which is _IMAGE_+_OFFSET_.

	*locks*, by waiting time: *name*, *address*, *kind*, *pid*, *site_index*, the
	figures, and *will_gain*, *speedup* and *outlook* for that lock alone.

	*overall*: the figures. They are *wait_frac*, *cs_frac*, *dep_dens*,
	*elidable*, *why_not*, *elidable_frac*, *obstacles* (a share for each reason),
	*threads*, *useful_threads*, *avg_q_length*, *sections*, *contended*,
	*wait_ns*, *hold_ns*, *traced*, *rd_ops*, *rd_locs*, *wr_ops*, *wr_locs*,
	*size_lines* and *length_ns*. The last two have *mean*, *p50*, *p99*, *max*
	and *histogram*, a list of *from* and *count*. With nothing traced, *why_not*
	is untraced and the figures that come from traces are 0.

	*section_edges*, true sharing first and then by aborts: *aborter* and
	*victim*, each a place with *site_index*; *sharing* (the text true or false),
	*aborts*, *samples*, *read_set* and *write_set*.

	*edges*: the same by instruction, with *access* (load or store) at each end;
	the victim's *variable* and *address*; and the aborter's *stored_variable*.

	*processes*: *pid*, *program* and *duration_ns*. *dropped*: *samples*,
	*sections* and *threads*. Also *host*, *cpu*, *cpus*, *truncated* and
	*warnings*.

*tune*
	*sites*: a place, *acquire*, *engine*, *lazy_cost*, *eager_cost* and
	*abort_chance*, which is that of one lazy attempt.

*simulate*
	*simulated*, which is true; *transfer_ns*, *transfer_source*, *traced*,
	*truncated* and *warning*.

	*results*: *scheme*, *cores*, *speedup* (over the scheme lock on as many
	cores), *scaling* (over it on one core), *speculative_frac*, *attempts*,
	*sections*, *sections_per_second* and *aborts*, by cause.

	With *--list*, only *schemes*: *scheme* and *summary*.

# EXIT STATUS

0 for success, 1 for failure and 2 for a bad command line. Faults are told on
stderr as text, also with *--json*.

# SEE ALSO

*sle-exec*(1), *sled.conf*(5), *sled*(8)
