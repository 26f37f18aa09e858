sled.conf(5)

# NAME

sled.conf - policy for speculative lock elision

# SYNOPSIS

/etc/sled/sled.conf++
/etc/sled/conf.d/\*.conf++
*sle-exec --policy* _FILE_

# DESCRIPTION

Policy sets the mode and its tuning, the safety level and blacklists: for the
host, by program and by site. *sled*(8) reads sled.conf and then conf.d in the order of the names,
and again on SIGHUP or *slectl policy reload*. When no daemon answers, each
process reads them itself, provided that sled.conf exists.

A bad file is refused whole, with its name, the line and the cause, and the
earlier policy stays in force. *slectl policy check* finds such faults first.

# SYNTAX

Files are INI: lines of _KEY_ = _VALUE_ under *[*_SECTION_*]* headers. A comment
runs from a # or ; that starts a word to the end of the line. A value or a name
in a header may be quoted, and must be if it has such a word or looks like a
list. There are no escapes and no continuation lines.

Files are UTF-8, or UTF-16 or UTF-32 with a byte-order mark. Line ends,
indentation and stray spaces do not matter. Neither does letter case, except in
the names of programs, sites and groups. A dash in a key is an underscore.

The limits are 1 MiB for a file, 4096 bytes for a value or a name, and 1000 files
and 10000 settings in all.

# SECTIONS

*[default]*
	Settings for every program. Lines before the first header belong here, and
	it may also be called [defaults], [global] or [host]. It takes *version* = 1,
	the version of this format, which is optional.

*[program* _PROGRAM_*]*
	Settings for some programs.

*[site* _SITE_*]*
	Settings for a stretch of code, in every program or only in that of a line
	*program* = _PROGRAM_. The settings hold for locks that are taken
	there. If it is blacklisted, every section that starts there or runs through
	it takes the real lock.

*[blacklist]*
	A short form. Each line *program* = _PROGRAM_ or *site* = _SITE_ blacklists
	one, independently of the others.

*[daemon]*
	sled's own settings. They have no effect in a file for *--policy*.

# SETTINGS

*mode* = auto | lock | shared | stm | htm
	As for *sle-exec*(1).

*safety* = default | strict | fast
	Likewise; read the conditions of fast there. For a site, fast lapses if a
	process's site rules cover more than 256 separate stretches of code.

*engine* = auto | serial | coarse | striped | orec | counting | emitted
	Likewise.

*acquire* = lazy | eager
	Likewise. *slectl tune* chooses it for each site.

*tags* = on | off
	Likewise.

*htm* = on | off
	Whether *auto* mode also tries hardware transactions, on a CPU that has them.
	The default is off. This and the next two cannot be given for a site.

*htm_scheme* = plain | retry | scm | slr-pessimistic | slr-optimistic | slr-scm
	As for *sle-exec*(1). The slr schemes are unsafe for most programs.

*htm_lock* = ttas | mcs | ticket | clh
	Likewise.

*blacklist* = yes | no
	Whether to elide nothing. Also true, on or 1, and false, off or 0.

In the host's files together, and in a file for *--policy*, a setting that names
a program beats one that does not, and otherwise the later one wins. So
*blacklist* = no exempts a program from [default], or cancels an earlier entry
with the same name.

Between the host's files, *slectl*(1), *--policy* and sle-exec's other options,
blacklists add up. The mode comes from *--mode* unless that is auto, else from
*--policy*, else from the host. A site's mode beats a program's, but not
*--mode*. The other settings follow the mode's rule, except for safety.

Of the safety levels that these sources give, for the program or for a site, the
strictest wins: strict, then default, then fast. With none given it is default.
So a site can be fast only in a program that is given no level, or fast.

# PROGRAMS

A program is known by the path of its executable, with links resolved. For a
script, that is its interpreter. _PROGRAM_ is an absolute path, a file name, or a
glob of either, in which a star also matches slashes. A plain path that is a link
also stands for the file that it led to when the policy was read.

# SITES

_SYMBOL_
	A function, mangled or not, such as hash_insert or store::Table::find. Outer
	scopes may be left out. It covers every overload, template instance and
	clone, and with DWARF every inlined copy.

_FILE_:_LINE_
	A line of source, with what was inlined there, such as a lock_guard. _FILE_
	is a name or the end of a path. It needs DWARF.

_IMAGE_+_OFFSET_
	An address, in hexadecimal with 0x, in an ELF file of that path or name.
	libapp.so also
	stands for libapp.so.1. This is *site* in *slectl stat --json*. It works on
	stripped code, but only until the file is rebuilt.

A site that matches no code has no effect. While a process has site rules, it
elides nothing in an image until the image has been searched for them. It holds
256 stretches of code; beyond that the nearest are joined, and so cover more.

# DAEMON SETTINGS

A _SIZE_ is in bytes, or has K, M, G or T, which are powers of 1024.

*admin_group* = _NAME_ (default: none)
	Members of this group are administrators, as root is. So is sled's own user,
	unless sled listens on /run/sled/socket.

*max_processes_per_user* = _N_ (default: 4096)
	Further processes of a user run without the daemon.

*max_connections_per_user* = _N_ (default: 256)
	How many connections one user may have open.

*max_blacklist_entries_per_user* = _N_ (default: 1024)
	How many entries one user may add with slectl.

*store_size* = _SIZE_ (default: 256M)
	The most that stored translations may take.

*store_size_per_user* = _SIZE_ (default: 64M)
	The most that one user's may take.

*metrics_listen* = off | _PORT_ | _ADDRESS_:_PORT_ (default: off)
	Where to serve OpenMetrics over HTTP. A bare port is on 127.0.0.1. The address
	is numeric, and in brackets if it is IPv6.

*metrics_programs* = _PROGRAM_... (default: none)
	Up to 32 file names or whole paths, separated by spaces or commas, that get
	series of their own in the metrics.

# EXAMPLE

```
[program mariadbd]
safety = strict

[blacklist]
program = /opt/legacy/*
site = cache.c:120
```

# SEE ALSO

*sle-exec*(1), *slectl*(1), *sled*(8)
