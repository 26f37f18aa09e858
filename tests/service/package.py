"""The package under a real systemd. scripts/test-package runs this, with ROOT and PACKAGE set."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from container import Container
from waiting import until

FLEET = (Path(__file__).resolve().parents[2] / "docs/fleet.md").read_text()
CALL = "busctl --json=short call org.sle.Sled1 /org/sle/Sled1 org.sle.Sled1"
EXAMPLE = "[Service]\nExecStart=/usr/local/bin/example\nUser=alice\nProtectSystem=strict\n"
box = None


def documented(path):
    """The example file in the manual that starts with a comment naming this path."""
    block = re.search(rf"^    # {re.escape(path)}\n((?:    .*\n)+)", FLEET, re.MULTILINE)
    return re.sub(r"^    ", "", block[1], flags=re.MULTILINE)


def make_newer(package, output):
    with tempfile.TemporaryDirectory() as tree:
        subprocess.run(["dpkg-deb", "--raw-extract", package, tree], check=True)
        os.chmod(tree, 0o755)
        control = Path(tree, "DEBIAN/control")
        control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+1", control.read_text()))
        build = ["dpkg-deb", "-Znone", "--build", tree, output]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)


def setUpModule():
    global box
    root = Path(os.environ["ROOT"])
    shutil.copy(os.environ["PACKAGE"], root / "srv/sle.deb")
    make_newer(os.environ["PACKAGE"], root / "srv/newer.deb")
    box = Container(root)
    unittest.addModuleCleanup(box.close)
    box.write("/etc/systemd/system/example.service", EXAMPLE)
    box.sh("useradd alice; useradd bob; useradd carol")


def process(pid, user="root"):
    processes = json.loads(box.sh("slectl stat --json", user))["processes"]
    return next((each for each in processes if each["pid"] == pid), None)


def elided(pid):
    sections = (process(pid) or {}).get("sections", {})
    return sections.get("shared", 0) + sections.get("stm", 0)


def kept():
    return int(box.show("sled", "NFileDescriptorStore"))


class Case(unittest.TestCase):
    """Each test has a fresh installation."""

    def setUp(self):
        self.addCleanup(
            box.sh,
            "systemctl stop example; dpkg --purge sle; systemctl reset-failed;"
            "rm -rf /etc/sled /etc/systemd/system/*.service.d",
        )
        box.sh("dpkg --install /srv/sle.deb")

    def start_example(self):
        """Runs the service elided, as the manual says, but whatever the chooser would think."""
        drop_in = "/etc/systemd/system/example.service.d/sle.conf"
        box.write(drop_in, documented(drop_in) + "Environment=SLE_MODE=shared\n")
        box.sh("systemctl daemon-reload; systemctl start sled example")
        pid = int(box.show("example", "MainPID"))
        self.assert_eliding(pid)
        return pid

    def assert_eliding(self, pid):
        before = elided(pid)
        until(lambda: elided(pid) > before, "more elided sections")

    def assert_steered(self, pid):
        self.assertEqual(process(pid, "alice")["program"], "/usr/local/bin/example")
        box.sh(f"slectl off {pid}")
        self.assert_not_eliding(pid)
        box.sh(f"slectl on {pid}")
        self.assert_eliding(pid)

    def assert_not_eliding(self, pid):
        def locked_only():
            before, after = process(pid)["sections"], process(pid)["sections"]
            return after["lock"] > before["lock"] and after["shared"] == before["shared"]

        until(locked_only, "sections on the real lock alone")

    def assert_example_ends_well(self):
        box.sh("systemctl stop example")
        self.assertEqual(box.show("example", "Result"), "success")

    def await_new_daemon(self, old):
        until(lambda: box.show("sled", "MainPID") not in (old, "0"), "a new sled")
        until(lambda: box.show("sled", "ActiveState") == "active", "sled to be ready")


class Life(Case):
    def test_installing_enables_but_starts_nothing(self):
        for unit in "sled.service", "sled.socket":
            self.assertEqual(box.show(unit, "UnitFileState"), "enabled")
            self.assertEqual(box.show(unit, "ActiveState"), "inactive")
        box.sh("dpkg --install /srv/newer.deb")
        self.assertEqual(box.show("sled", "ActiveState"), "inactive")
        box.sh("sle-exec --check", "alice")

    def test_upgrade_keeps_programs_entries_and_settings(self):
        pid = self.start_example()
        box.sh("slectl blacklist add --program /opt/by-root; echo '# mine' >>/etc/sled/sled.conf")
        box.sh("slectl blacklist add --site by_alice", "alice")
        old = box.show("sled", "MainPID")
        box.sh("dpkg --install /srv/newer.deb")
        self.await_new_daemon(old)
        self.assertRegex(box.sh("slectl blacklist list"), r"(?s)(?=.*/opt/by-root).*by_alice")
        box.sh("grep -x '# mine' /etc/sled/sled.conf")
        self.assert_steered(pid)
        self.assert_example_ends_well()

    def test_purge_leaves_nothing_and_harms_no_program(self):
        self.start_example()
        box.sh("slectl blacklist add --program /opt/app; dpkg --remove sle")
        self.assertEqual(box.show("sled", "MainPID"), "0")
        box.sh("test -f /etc/sled/sled.conf; test -d /var/lib/sled; test ! -e /run/sled/socket")
        box.sh("dpkg --purge sle")
        self.assert_example_ends_well()
        names = r"-iname '*sled*' -o -name 'sle[-c]*' -o -name sle -o -name '*libsle*'"
        self.assertEqual(box.sh(f"find /etc /usr /var /run -xdev {names}"), "")
        self.assertEqual(box.sh("systemctl --failed --no-legend"), "")


class Unit(Case):
    def test_account_and_score(self):
        box.sh("systemctl start sled; systemd-analyze security --threshold=25 sled")
        pid = box.show("sled", "MainPID")
        self.assertEqual(box.sh(f"stat -c %U /proc/{pid}"), "sled")
        self.assertRegex(box.sh(f"cat /proc/{pid}/status"), r"CapEff:\s+0+\n")

    def test_socket_activation(self):
        box.sh("systemctl start sled.socket")
        self.assertEqual(box.show("sled", "ActiveState"), "inactive")
        box.sh("slectl stat", "bob")
        self.assertEqual(box.show("sled", "ActiveState"), "active")

    def test_programs_are_adopted(self):
        pid = self.start_example()
        for command in "restart", "kill -s KILL", "kill -s KILL":
            with self.subTest(command):
                old, before = box.show("sled", "MainPID"), elided(pid)
                box.sh(f"systemctl {command} sled")
                self.await_new_daemon(old)
                self.assertGreaterEqual(elided(pid), before)
                self.assert_steered(pid)
                self.assertEqual(kept(), 2)
        self.assert_example_ends_well()
        until(lambda: kept() == 0, "the descriptors to be dropped")

    def test_watchdog_replaces_a_hung_daemon(self):
        box.write("/etc/systemd/system/sled.service.d/quick.conf", "[Service]\nWatchdogSec=3\n")
        pid = self.start_example()
        old = box.show("sled", "MainPID")
        box.sh(f"kill -STOP {old}")
        self.await_new_daemon(old)
        self.assert_steered(pid)

    def test_reload(self):
        pid = self.start_example()
        box.write("/etc/sled/conf.d/site.conf", "[blacklist]\nsite = look_up\n")
        box.sh("systemctl reload sled")
        self.assert_not_eliding(pid)

        box.write("/etc/sled/conf.d/site.conf", "[default]\nmode = sideways\n")
        self.assertNotEqual(box.run("systemctl reload sled").returncode, 0)
        until(lambda: "site.conf:2" in box.sh("journalctl -u sled"), "the cause in the journal")
        self.assertIn("look_up", box.sh("slectl policy show"))

        box.sh("rm /etc/sled/conf.d/site.conf; systemctl reload sled")
        self.assert_eliding(pid)

    def test_a_site_rule_spares_the_rest(self):
        pid = self.start_example()
        box.sh("slectl blacklist add --site no_such_function")
        self.assert_eliding(pid)

    def test_the_store_works_in_the_sandbox(self):
        self.start_example()
        self.assert_example_ends_well()
        until(lambda: "example" in box.sh("slectl cache list"), "an entry in the store")
        box.sh("systemctl restart sled")
        self.assertGreater(process(self.start_example())["loaded"], 0)

    def test_client_text_stays_text_in_the_journal(self):
        box.sh("systemctl start sled")
        box.sh(r"slectl blacklist add --program $'/opt/odd\xff%n\e[2Jname'", "alice")

        def entries():
            lines = box.sh("journalctl -u sled -o json").splitlines()
            return [json.loads(line)["MESSAGE"] for line in lines if "/opt/odd" in line]

        self.assertIn(r"/opt/odd\xff%n\x1b[2Jname", until(entries, "the journal entry")[0])

    def test_access_on_the_socket_and_the_system_bus(self):
        pid = self.start_example()
        box.sh("usermod --append --groups sled-admin carol")
        until(lambda: box.run(f"{CALL} GetStatus").returncode == 0, "sled on the bus")
        for user, sees in {"root": True, "alice": True, "bob": False, "carol": True}.items():
            with self.subTest(user):
                self.assertEqual(process(pid, user) is not None, sees)
                self.assertEqual("example" in box.sh(f"{CALL} GetStatistics uu 0 0", user), sees)
                self.assertEqual(box.run(f"{CALL} On u {pid}", user).returncode == 0, sees)

    def test_metrics_listener(self):
        self.start_example()
        scrape = r"exec 3<>/dev/tcp/127.0.0.1/9464; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"
        self.assertNotEqual(box.run(scrape).returncode, 0)
        box.write("/etc/sled/conf.d/metrics.conf", documented("/etc/sled/conf.d/metrics.conf"))
        box.sh("systemctl reload sled")
        self.assertRegex(box.sh(scrape), r'sle_sections_total\{mode="shared"\} [1-9]')


unittest.main()
