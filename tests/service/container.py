"""A Debian system under its own systemd, with no network."""

import subprocess
from pathlib import Path

from waiting import HUNG, until

BOOT = (
    "mount -t tmpfs none /run && exec systemd-nspawn --register=no --keep-unit"
    ' --private-network --console=pipe -b -D "$0"'
)
ENVIRONMENT = {
    "PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "LC_ALL": "C.UTF-8",
    "DEBIAN_FRONTEND": "noninteractive",
}


class Container:
    def __init__(self, root):
        self.root = Path(root)
        self.nspawn = subprocess.Popen(
            ["unshare", "-m", "sh", "-c", BOOT, root],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        try:
            self.init = until(self._find_init, "the container's systemd")
            until(self._is_up, "the container to boot")
        except BaseException:
            self.close()
            raise

    def _find_init(self):
        assert self.nspawn.poll() is None, "systemd-nspawn failed"
        found = subprocess.run(
            ["pgrep", "--parent", str(self.nspawn.pid), "--exact", "systemd"],
            stdout=subprocess.PIPE,
            text=True,
            check=False,
        )
        return found.stdout.strip()

    def _is_up(self):
        return self.run("systemctl is-system-running").stdout.strip() in ("running", "degraded")

    def close(self):
        self.nspawn.terminate()
        self.nspawn.wait(HUNG)

    def run(self, script, user="root"):
        become = ["setpriv", "--reuid", user, "--regid", user, "--init-groups"]
        return subprocess.run(
            ["nsenter", "--all", "--target", self.init, *become, "bash", "-ec", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="backslashreplace",
            env=ENVIRONMENT,
            timeout=HUNG,
            check=False,
        )

    def sh(self, script, user="root"):
        """The output of a script that must succeed."""
        result = self.run(script, user)
        assert result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}"
        return result.stdout.strip()

    def write(self, path, text):
        target = self.root / path.lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text)

    def show(self, unit, key):
        return self.sh(f"systemctl show --value --property {key} {unit}")
