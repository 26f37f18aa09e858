"""`slectl metrics`, the HTTP listener, and a real Prometheus that scrapes it on loopback."""

import http.client
import json
import os
import re
import socket
import subprocess
import unittest
import urllib.parse

from support import ALICE, BOB, SOURCE, Case, connects, free_port, needs_root, samples
from waiting import HUNG, until

SHARED = 'sle_sections_total{mode="shared"}'
RUNNING = 'sle_processes{status="eliding"}'


def request(port, path="/metrics", method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=HUNG)
    try:
        connection.request(method, path)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


class MetricsCase(Case):
    def metrics(self, **who):
        return samples(self.output("slectl", "metrics", **who))

    def start_listener(self, **settings):
        self.port = free_port()
        self.configure(metrics_listen=self.port, **settings)
        self.start_sled()


class Figures(MetricsCase):
    def test_counters_never_fall_and_clients_add_no_series(self):
        self.configure(metrics_programs="guest")
        self.start_sled()
        history = [self.metrics()]
        for name in b"guest", b'x"} 1\nsle_forged{a="', b"guest":
            guest = self.start_guest(name)
            history.append(self.metrics())
            self.assertEqual(history[-1][RUNNING], 1)
            self.stop_guest(guest)
            self.output("slectl", "policy", "reload")
            history.append(self.metrics())
        for before, after in zip(history, history[1:]):
            self.assertEqual(before.keys(), after.keys())
            for key in filter(lambda key: "_total" in key, before):
                self.assertLessEqual(before[key], after[key], key)
        last = history[-1]
        self.assertEqual((last[RUNNING], last["sle_runs_total"]), (0, 3))
        named = last['sle_program_sections_total{program="guest",mode="shared"}']
        self.assertTrue(0 < named < last[SHARED])

    def test_the_daemons_state(self):
        self.start_sled()
        self.output("slectl", "off")
        self.output("slectl", "blacklist", "add", "--site", "f")
        self.config.write_text("not a policy\n")
        self.assertNotEqual(self.call("slectl", "policy", "reload").returncode, 0)
        expected = {"sle_off": 1, "sle_blacklist_entries": 1, "sle_policy_ok": 0}
        expected['sle_policy_reloads_total{result="refused"}'] = 1
        self.assertLessEqual(expected.items(), self.metrics().items())

    @needs_root
    def test_users_get_their_own_figures(self):
        self.configure(metrics_programs="guest")
        self.start_sled()
        self.start_guest(uid=ALICE)
        self.output("slectl", "blacklist", "add", "--site", "f", uid=ALICE)
        self.assertEqual(self.metrics(uid=ALICE)[RUNNING], 1)
        self.assertGreater(self.metrics(uid=ALICE)[SHARED], 0)
        self.assertEqual(self.metrics()['sle_program_processes{program="guest"}'], 1)
        his = [key for key, value in self.metrics(uid=BOB).items() if value != 0]
        self.assertEqual([key.split("{")[0] for key in his], ["sle_build_info"])

    def test_every_family_is_documented(self):
        self.configure(metrics_programs="guest")
        self.start_sled()
        manual = (SOURCE / "docs/fleet.md").read_text()
        documented = set(re.findall(r"(?m)^\| `(sle_\w+)", manual))
        self.assertEqual({key.split("{")[0] for key in self.metrics()}, documented)


class Listener(MetricsCase):
    def listeners(self):
        """The local addresses of sled's TCP sockets, as the kernel spells them."""
        folder = f"/proc/{self.sled.pid}"
        own = set()
        for fd in os.listdir(f"{folder}/fd"):
            own.add(os.path.basename(os.path.realpath(f"{folder}/fd/{fd}")))
        rows = []
        for table in filter(os.path.exists, (f"{folder}/net/tcp", f"{folder}/net/tcp6")):
            with open(table, encoding="ascii") as lines:
                rows += map(str.split, lines)
        return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in own]

    def connect(self):
        client = socket.create_connection(("127.0.0.1", self.port), HUNG)
        self.addCleanup(client.close)
        return client

    def test_off_by_default_then_on_loopback_and_follows_reloads(self):
        self.start_sled()
        self.output("slectl", "stat")
        self.assertEqual(self.listeners(), [])
        for port in free_port(), free_port():
            self.configure(metrics_listen=port)
            self.output("slectl", "policy", "reload")
            self.assertEqual(self.listeners(), [f"0100007F:{port:04X}"])
            self.assertTrue(request(port).text.endswith("\n# EOF\n"))
        self.configure(metrics_listen="off")
        self.output("slectl", "policy", "reload")
        self.assertEqual(self.listeners(), [])

    def test_a_port_in_use_stops_nothing_else(self):
        with socket.create_server(("127.0.0.1", 0)) as squatter:
            port = squatter.getsockname()[1]
            self.configure(metrics_listen=port)
            self.start_sled()
            self.output("slectl", "stat")
            self.assertIn("cannot serve metrics", self.log.read_text())
        self.output("slectl", "policy", "reload")
        self.assertEqual(request(port).status, 200)

    def test_other_requests_are_refused(self):
        self.start_listener()
        self.assertEqual(request(self.port, "/").status, 404)
        self.assertEqual(request(self.port, method="POST").status, 405)
        for text in (
            b"GET /" + b"a" * 20000,
            b"GET /metrics HTTP/1.1\r\n" + b"X: y\r\n" * 4000,
            b"POST /metrics HTTP/1.1\r\nContent-Length: 999999999999\r\n\r\n",
            b"\0\xff\r\n\r\n",
        ):
            client = self.connect()
            client.sendall(text)
            try:
                self.assertRegex(client.recv(4096), rb"\A(HTTP/1.1 4\d\d |\Z)")
            except ConnectionResetError:
                pass
        self.assertEqual(request(self.port, method="HEAD").status, 200)

    def test_slow_clients_are_dropped_and_keep_nobody_out(self):
        self.start_listener()
        clients = [self.connect() for _ in range(200)]
        self.assertEqual(request(self.port).status, 200)
        self.assertEqual(clients[0].recv(1), b"")

        def drip():
            try:
                clients[-1].send(b"G")
                return False
            except ConnectionError:
                return True

        until(drip, "sled to hang up")

    def test_prometheus(self):
        odd = 'a"b\\c'
        self.start_listener(metrics_programs=f"guest {odd}")
        self.start_guest()
        self.assertIn("openmetrics-text", request(self.port).getheader("Content-Type"))
        job = {"job_name": "sle", "static_configs": [{"targets": [f"127.0.0.1:{self.port}"]}]}
        config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
        (self.folder / "prometheus.yml").write_text(json.dumps(config))
        port = free_port()
        self.spawn(
            "prometheus",
            f"--config.file={self.folder}/prometheus.yml",
            f"--storage.tsdb.path={self.folder}/series",
            f"--web.listen-address=127.0.0.1:{port}",
            stderr=subprocess.DEVNULL,
        )
        until(lambda: connects(socket.AF_INET, ("127.0.0.1", port)), "Prometheus")

        def query(text):
            response = request(port, "/api/v1/query?query=" + urllib.parse.quote(text))
            return json.loads(response.text)["data"]["result"] if response.status == 200 else []

        until(lambda: query(f"rate({SHARED}[1m]) > 0"), "a rate of elided sections")
        self.assertTrue(query("up == 1"))
        [scraped] = query("scrape_samples_scraped")
        self.assertEqual(int(scraped["value"][1]), len(self.metrics()))
        programs = {each["metric"]["program"] for each in query("sle_program_processes")}
        self.assertEqual(programs, {"guest", odd})
        for documented in re.findall(r"(?m)^    (sum.*)", (SOURCE / "docs/fleet.md").read_text()):
            until(lambda: query(documented), documented)


unittest.main()
