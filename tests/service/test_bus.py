"""The D-Bus interface, on a private dbus-daemon with the system bus's rules and our policy file."""

import json
import os
import pwd
import re
import socket
import subprocess
import unittest

from support import ALICE, BOB, BUILD, SOURCE, Case, as_user, connects, needs_root
from waiting import HUNG, until

NAME = "org.sle.Sled1"
OBJECT = [NAME, "/org/sle/Sled1"]
BUS_CONFIG = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/>
    <deny own="*"/>
    <deny send_type="method_call"/>
    <allow send_type="signal"/>
    <allow send_type="method_return"/>
    <allow send_type="error"/>
    <allow receive_sender="*"/>
    <allow send_destination="org.freedesktop.DBus"/>
  </policy>
  <include>policy.conf</include>
</busconfig>
"""


def plain(value):
    """busctl's JSON without its type wrappers."""
    if isinstance(value, list):
        return [plain(each) for each in value]
    if not isinstance(value, dict):
        return value
    if set(value) == {"type", "data"}:
        return plain(value["data"])
    return {key: plain(each) for key, each in value.items()}


class BusCase(Case):
    def setUp(self):
        super().setUp()
        self.address = f"unix:path={self.folder}/bus"
        self.busctl = ["busctl", f"--address={self.address}", "--json=short"]
        policy = (SOURCE / f"packaging/{NAME}.conf").read_text()
        me = pwd.getpwuid(os.geteuid()).pw_name
        (self.folder / "policy.conf").write_text(policy.replace('user="sled"', f'user="{me}"'))
        (self.folder / "bus.conf").write_text(BUS_CONFIG.format(address=self.address))

    def start_bus(self):
        command = ["dbus-daemon", f"--config-file={self.folder}/bus.conf", "--nosyslog"]
        with self.log.open("a") as log:
            self.bus = self.spawn(*command, stderr=log)
        until(lambda: connects(socket.AF_UNIX, f"{self.folder}/bus"), "the bus")

    def await_name(self):
        until(lambda: self.attempt("GetStatus").returncode == 0, "sled on the bus")

    def start(self):
        self.start_bus()
        self.start_sled("--bus", self.address)
        self.await_name()

    def attempt(self, method, *arguments, **who):
        return self.call(*self.busctl, "call", *OBJECT, NAME, method, *map(str, arguments), **who)

    def method(self, method, *arguments, **who):
        result = self.attempt(method, *arguments, **who)
        self.assertEqual(result.returncode, 0, result.stderr)
        return plain(json.loads(result.stdout))

    def processes(self, **who):
        return {each["pid"]: each for each in self.method("GetStatistics", "uu", 0, 0, **who)[0]}

    def add(self, pid=0, lock=0, site="", program="", **who):
        return self.attempt("AddToBlacklist", "utss", pid, lock, site, program, **who)

    def entries(self, **who):
        return self.method("ListBlacklist", "u", 0, **who)[0]

    def client(self, uid=None):
        """A connection that stays open: see bus_client.c."""
        program = self.bin / "bus_client"
        if not program.exists():
            program.write_bytes((BUILD / "tests/service/bus_client").read_bytes())
            program.chmod(0o755)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        return self.spawn(program, self.address, **pipes, **as_user(uid))

    def ask(self, client, method="GetStatus"):
        """The outcome of a call, and how many signals came before its reply."""
        print(method, file=client.stdin)
        outcome, signals = client.stdout.readline().split()
        return outcome, int(signals)


class Interface(BusCase):
    def test_status_and_statistics(self):
        self.start()
        guest = self.start_guest()
        [status] = self.method("GetStatus")
        self.assertEqual((status["pid"], status["processes"]), (self.sled.pid, 1))
        process = self.processes()[guest.pid]
        self.assertEqual((process["program"], process["mode"]), (f"{self.bin}/guest", "shared"))
        self.assertGreater(process["sections"]["shared"], 0)
        self.assertEqual(process["locks"][0]["address"], guest.lock)
        self.stop_guest(guest)
        live, [ended], _ = self.method("GetStatistics", "uu", 0, 0)
        self.assertEqual((live, ended["runs"]), ([], 1))
        self.assertGreaterEqual(ended["sections"]["shared"], process["sections"]["shared"])

    def test_blacklist_and_switches_reach_the_program(self):
        self.start()
        guest = self.start_guest()
        for target in (guest.pid, guest.lock, "", ""), (0, 0, "look_up", ""), (0, 0, "", "guest"):
            with self.subTest(target):
                self.assertTrue(self.method("AddToBlacklist", "utss", *target)[0])
                self.await_no_elision(guest)
                [entry] = [each for each in self.entries() if each["origin"] == "command"]
                self.assertEqual(tuple(entry[k] for k in ("pid", "lock", "site", "program")), target)
                self.assertTrue(self.method("RemoveFromBlacklist", "utss", *target)[0])
                self.await_elision(guest)
        self.method("Off", "u", guest.pid)
        self.await_no_elision(guest)
        self.method("On", "u", guest.pid)
        self.await_elision(guest)

    def test_bad_arguments_are_refused(self):
        self.start()
        for result in self.add(), self.add(site="x" * 100000), self.attempt("Off", "s", "all"):
            self.assertNotEqual(result.returncode, 0)
        self.assertEqual(self.entries(), [])

    def test_names_stay_text(self):
        self.start()
        guest = self.start_guest(b'a"\n\xff\xef\xbf\xbe')
        name = self.processes()[guest.pid]["program"]
        self.assertEqual(name, rf'{self.bin}/a"\x0a\xff\xef\xbf\xbe')

    def test_signal_on_change(self):
        self.start()
        client = self.client()
        self.assertEqual(self.ask(client), ("ok", 0))
        for change in ["blacklist", "add", "--site", "f"], ["off"], ["on"], ["policy", "reload"]:
            self.output("slectl", *change)
            self.assertEqual(self.ask(client), ("ok", 1), change)

    def test_every_member_is_documented(self):
        self.start()
        listing = self.output(*self.busctl[:2], "introspect", *OBJECT, NAME)
        members = re.findall(r"(?m)^\.(\w+)", listing)
        self.assertIn("Changed", members)
        for member in members:
            self.assertIn(f"`{member}(", (SOURCE / "docs/dbus.md").read_text())


class Connection(BusCase):
    def test_no_bus_is_used_unless_asked_for(self):
        with socket.socket(socket.AF_UNIX) as bus:
            bus.bind(f"{self.folder}/bus")
            bus.listen()
            names = "DBUS_SYSTEM_BUS_ADDRESS", "DBUS_SESSION_BUS_ADDRESS"
            self.start_sled(env=dict.fromkeys(names, self.address))
            self.output("slectl", "stat")
            self.stop_sled(self.sled)
            bus.setblocking(False)
            self.assertRaises(BlockingIOError, bus.accept)

    def test_a_bus_that_comes_late_and_restarts(self):
        self.start_sled("--bus", "system", env={"DBUS_SYSTEM_BUS_ADDRESS": self.address})
        for _ in range(2):
            self.output("slectl", "off")
            self.start_bus()
            self.await_name()
            self.assertEqual(self.ask(self.client(), "Subscribe")[0], "ok")
            self.bus.terminate()
            self.bus.wait(HUNG)
            self.output("slectl", "on")

    def test_a_mute_bus_stalls_nothing(self):
        with socket.socket(socket.AF_UNIX) as bus:
            bus.bind(f"{self.folder}/bus")
            bus.listen()
            self.start_sled("--bus", self.address)
            guest = self.start_guest()
            self.output("slectl", "off")
            self.await_no_elision(guest)
            self.stop_sled(self.sled)


@needs_root
class Access(BusCase):
    def test_users_see_and_steer_only_their_own(self):
        self.configure(admin_group="users")
        self.start()
        hers, his = self.start_guest(uid=ALICE), self.start_guest(uid=BOB)
        self.assertEqual(set(self.processes(uid=ALICE)), {hers.pid})
        self.assertEqual(set(self.processes(uid=BOB, groups=["users"])), {hers.pid, his.pid})
        self.assertNotEqual(self.attempt("Off", "u", hers.pid, uid=BOB).returncode, 0)
        self.assertNotEqual(self.add(hers.pid, hers.lock, uid=BOB).returncode, 0)
        self.assertEqual(self.add(program="guest", uid=BOB).returncode, 0)
        self.await_no_elision(his)
        self.await_elision(hers)
        self.assertEqual(self.entries(uid=ALICE), [])

    def test_signals_tell_others_nothing(self):
        self.start()
        clients = [self.client(uid) for uid in (ALICE, BOB, 0)]
        for client in clients:
            self.assertEqual(self.ask(client, "Subscribe"), ("ok", 0))
        self.output("slectl", "blacklist", "add", "--site", "secret", uid=ALICE)
        self.assertEqual([self.ask(client)[1] for client in clients], [1, 0, 1])
        self.output("slectl", "off")
        self.assertEqual([self.ask(client)[1] for client in clients], [1, 1, 1])
        self.ask(clients[0], "Unsubscribe")
        self.output("slectl", "blacklist", "remove", "--site", "secret", uid=ALICE)
        self.assertEqual([self.ask(client)[1] for client in clients], [0, 0, 1])

    def test_quotas_are_shared_with_the_socket(self):
        self.configure(max_blacklist_entries_per_user=1, max_connections_per_user=2)
        self.start()
        self.output("slectl", "blacklist", "add", "--site", "first", uid=ALICE)
        self.assertNotEqual(self.add(site="second", uid=ALICE).returncode, 0)
        self.assertEqual(self.add(site="second", uid=BOB).returncode, 0)

        clients = [self.client(ALICE) for _ in range(3)]
        outcomes = [self.ask(client, "Subscribe")[0] for client in clients]
        self.assertEqual(outcomes, ["ok", "ok", "org.freedesktop.DBus.Error.LimitsExceeded"])
        self.assertNotEqual(self.call("slectl", "stat", uid=ALICE).returncode, 0)
        self.method("GetStatus", uid=BOB)
        clients[0].kill()
        until(lambda: self.ask(clients[2], "Subscribe")[0] == "ok", "the place to be given back")


unittest.main()
