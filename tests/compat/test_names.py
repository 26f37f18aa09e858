"""The release's options, variables, symbols, names and protocol fields are all still there."""

import json
import re
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorSet  # type: ignore
from host import SLECTL, SLED
from release import Release
from support import BUILD, SHIM, SLE_EXEC, SOURCE, run, sle

CHOICES = {
    "mode": "auto lock shared stm htm",
    "safety": "default strict",
    "engine": "auto serial coarse striped orec counting emitted",
    "acquire": "lazy eager",
    "tags": "on off",
    "htm-scheme": "plain retry scm slr-pessimistic slr-optimistic slr-scm",
    "htm-lock": "ttas mcs ticket clh",
}
PRIVATE_VARIABLES = {"SLE_SEGMENT_DIR", "SLE_RING_DIR"}


def describe_enums(scope: str, enums: Any) -> Iterator[str]:
    for enum in enums:
        yield from (f"{scope}.{enum.name}.{value.name} = {value.number}" for value in enum.value)


def describe_messages(scope: str, messages: Any) -> Iterator[str]:
    for message in messages:
        name = f"{scope}.{message.name}"
        for field in message.field:
            kind = field.type_name or FieldDescriptorProto.Type.Name(field.type)
            label = FieldDescriptorProto.Label.Name(field.label)
            yield f"{name}.{field.name} = {field.number} {label} {kind}"
        yield from describe_enums(name, message.enum_type)
        yield from describe_messages(name, message.nested_type)


class Names(Release):
    def output(self, *command: object) -> str:
        result = run(*command)
        self.assert_quiet(result)
        return str(result.stdout)

    def test_options(self) -> None:
        today = set()
        for tool in SLE_EXEC, SLECTL, SLED:
            options = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", self.output(tool, "--help"))
            today |= {f"{tool.name} {option}" for option in options}
        self.assert_kept("options", today)
        for name, option in map(str.split, self.released("options", today)):
            [path] = (path for path in (SLE_EXEC, SLECTL, SLED) if path.name == name)
            if option != "--check":  # which would run a load
                # Followed by --help twice, since the option may take the first as its value.
                result = run(path, option, "--help", "--help")
                self.assertNotRegex(result.stderr, "unknown option|unrecognized option", option)

    def test_choices_as_options_variables_and_policy(self) -> None:
        for option, values in CHOICES.items():
            variable = "SLE_" + option.upper().replace("-", "_")
            self.assert_one_line(sle("true", env={variable: "nonsense"}), 125, variable)
            for value in values.split():
                with self.subTest(option=option, value=value):
                    self.assertEqual(sle(f"--{option}", value, "true").returncode, 0)
                    self.assertEqual(sle("true", env={variable: value}).returncode, 0)
                    policy = self.write("one.conf", f"{option} = {value}")
                    [setting] = self.ask("policy", "check", policy)["settings"]
                    self.assertEqual(setting["value"], value)

    def test_variables(self) -> None:
        """Each program still holds the name of each variable that it read."""
        today = set()
        for path in SLE_EXEC, SLECTL, SLED, SHIM:
            names = {name.decode() for name in re.findall(rb"(SLE(?:_[A-Z]+)+)\0", self.constants(path))}
            today |= {f"{path.name} {name}" for name in names - PRIVATE_VARIABLES}
        self.assert_kept("variables", today)

    def constants(self, path: Path) -> bytes:
        self.output("objcopy", "-O", "binary", "--only-section=.rodata", path, "rodata")
        return Path("rodata").read_bytes()

    def test_exported_symbols(self) -> None:
        today = set()
        for library in SHIM, BUILD / "shim/api/libsle-api.so.1":
            listing = self.output("nm", "--dynamic", "--defined-only", library)
            today |= {f"{library.name} {line.split()[-1]}" for line in listing.splitlines()}
        self.assert_kept("symbols", today)

    def test_reasons_plans_statuses_and_kinds(self) -> None:
        """From the reference page, which tests/ctl/test_docs.py holds equal to the code."""
        page = (SOURCE / "docs/sle-exec.md").read_text()
        today = set()
        for table in "Reason", "Plan", "Status":
            rows = page.split(f"\n| {table} | ")[1].split("\n\n")[0]
            today |= {f"{table.lower()} {name}" for name in re.findall(r"^\| `(\w+)`", rows, re.M)}
        [kinds] = re.findall(r"^\| `kind` \|(.*)", page, re.M)
        self.assert_kept("names", today | {f"kind {kind}" for kind in re.findall(r"`(\w+)`", kinds)})

    def test_simulated_schemes(self) -> None:
        listing = json.loads(self.text("simulate", "--list", "--json"))
        self.assert_kept("schemes", {scheme["scheme"] for scheme in listing["schemes"]})

    def test_protocol_fields(self) -> None:
        self.output("protoc", "-I", SOURCE / "proto", "-o", "set", "sle.proto", "profile.proto")
        today: set[str] = set()
        for file in FileDescriptorSet.FromString(Path("set").read_bytes()).file:
            today.update(describe_enums(file.package, file.enum_type))
            today.update(describe_messages(file.package, file.message_type))
        self.assert_kept("protocol", today)


unittest.main()
