"""The page in Chromium, the graph in Graphviz and the timings in pprof."""

import os
import re
import shutil
import unittest
from pathlib import Path
from xml.etree import ElementTree

from reading import DATA, LOCK, PLANTED_SOURCE, Made, Reading, counts, reads, store
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from support import SOURCE

FUNCTION = "</td><script>hit=1</script>\"];x->y&lt;"
VARIABLE = "<img/src=x/onerror='hit=1'>\\N%s$"
FILE = "'><b>\"é.c"
QUICK = "--cores", "1,2,4", "--schemes", "lock,shared"


class Formats(Reading):
    def three_sites(self):
        made = Made().site(1, counts, wait=0.3, hold=0.02, count=900)
        made.site(2, reads, wait=0.09, hold=0.4, count=12000, lock=2 * LOCK)
        return made.site(3, lambda n, _: [store(DATA + 640 + 8 * n)], wait=0.1, hold=0.1, count=3 * 10**6).save()

    def hostile(self):
        """Two runs in one profile: one has the names in symbols, and the other has a file's name in DWARF."""
        shutil.copy(PLANTED_SOURCE, FILE)
        self.tool("gcc", "-O1", "-g", "-D_GNU_SOURCE", "-I", SOURCE / "bench", FILE, SOURCE / "bench/common.c", "-o", "lined")
        names = f"look_up={FUNCTION}", "table_mutex=a\x1b[31m\nb\udcff"
        self.tool("objcopy", "--strip-debug", *(f"--redefine-sym={name}" for name in names), "lined", "<i>")
        self.tool("objcopy", "--redefine-syms", self.write("names", f"stats {VARIABLE}\n"), "<i>")
        return self.record("sh", "-c", "./lined rate 2 1024 1; './<i>' rate 2 1024 1")

    def drawn_text(self, profile):
        svg = self.tool("dot", "-Tsvg", input=self.slectl("report", profile, "--dot", "-"))
        tree = ElementTree.fromstring(svg)
        edges = [group for group in tree.findall(".//{*}g") if group.get("class") == "edge"]
        return len(edges), "\n".join(text.text for text in tree.findall(".//{*}text"))

    def pprof(self, profile, *options):
        self.slectl("report", profile, "--pprof", "out.pb.gz")
        return self.tool("go", "tool", "pprof", *options, "out.pb.gz", env={"HOME": str(self.folder)})

    def browse(self, *arguments):
        self.slectl(*arguments, "--html", "page.html", *QUICK)
        browser.get((self.folder / "page.html").as_uri())
        self.assertEqual(browser.get_log("browser"), [])
        self.assertEqual(browser.execute_script("return performance.getEntriesByType('resource')"), [])

    def texts(self, selector):
        return [element.text for element in browser.find_elements(By.CSS_SELECTOR, selector)]

    def test_graphviz(self):
        edges, text = self.drawn_text(self.three_sites())
        self.assertEqual(edges, 2)
        for phrase in "store in\napp+0x102", "load in\napp+0x101", "0x90000", "false sharing":
            self.assertIn(phrase, text)
        self.assertEqual(self.drawn_text(Made().site(1, reads).save()), (0, "No section aborts another."))

    def test_pprof(self):
        def top(*options):
            text = self.pprof(self.three_sites(), "-top", "-nodefraction=0", *options)
            return re.findall(r"^ *([\d.]+\w*) .* app\+0x(\d)00$", text, re.MULTILINE)

        self.assertEqual(top("-unit=ms"), [("600ms", "1"), ("200ms", "3"), ("180ms", "2")])
        self.assertEqual(top("-sample_index=sections", "-tagfocus=lock=0xe000"), [("12000", "2")])

    def test_sorting(self):
        def click(title):
            browser.find_element(By.XPATH, f"//table[@id='sites']//th[.='{title}']").click()
            return "".join(text[-3] for text in self.texts("#sites td:first-child"))

        self.browse("report", self.three_sites())
        self.assertEqual(self.texts("#sites td:nth-child(5)"), ["900", "3M", "12k"])
        clicks = "Sections", "Sections", "Inside", "Waiting", "Site", "Site"
        self.assertEqual([click(title) for title in clicks], ["321", "123", "231", "132", "123", "321"])

    def test_pictures(self):
        profile = self.three_sites()
        for command in "report", "simulate":
            self.browse(command, profile)
            self.assertEqual(self.texts("#verdict p"), self.report(profile)["verdict"]["text"])
            shapes = {".edge.true polygon": 2, ".edge.false polygon": 2, "svg.histogram": 8, ".curve circle": 12}
            for selector, count in shapes.items():
                sizes = [element.size["width"] for element in browser.find_elements(By.CSS_SELECTOR, selector)]
                self.assertEqual((len(sizes), min(sizes) > 0), (count, True), selector)
            for caption in self.texts("figure:has(.curves) figcaption"):
                self.assertIn("Simulated", caption)

    def test_names_stay_text(self):
        profile = self.hostile()
        report = self.report(profile)
        self.assertIn(FUNCTION, [site["function"] for site in report["sites"]])
        self.assertIn(FILE, [Path(site["file"] or "").name for site in report["sites"]])
        self.assertIn(VARIABLE + "+0x8", [edge["variable"] for edge in report["edges"]])
        self.assertIn(r"a\x1b[31m\x0ab\xff", [lock["name"] for lock in report["locks"]])

        self.browse("report", profile)
        self.assertIsNone(browser.execute_script("return window.hit"))
        self.assertEqual((len(self.texts("script")), self.texts("img, b, i")), (1, []))
        edges, drawn = self.drawn_text(profile)
        self.assertEqual(edges, len(report["edges"]))
        terminal = self.slectl("report", profile, "--all")
        self.assertNotIn("\x1b", terminal)
        for text in self.texts("#edges")[0], "\n".join(self.texts("svg.graph")), drawn, terminal:
            for name in FUNCTION, VARIABLE, FILE:
                self.assertIn(name, text)
        self.assertIn(FUNCTION, self.pprof(profile, "-raw"))
        self.slectl("tune", profile, "-o", "tuned.conf")
        self.slectl("policy", "check", "tuned.conf")


def setUpModule():
    global browser
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic disable-background-networking disable-component-update disable-sync"
    for flag in *flags.split(), "disable-dev-shm-usage", "window-size=1280,900", "host-resolver-rules=MAP * ~NOTFOUND":
        options.add_argument("--" + flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    browser = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    unittest.addModuleCleanup(browser.quit)


unittest.main()
