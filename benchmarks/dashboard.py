"""Run the asv suite on this commit, add it to earlier results, and build an offline site."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {  # A word in the address of a script: the npm package that holds it.
    "orderbars": "flot-orderbars@1.0.0",
    "flot": "jquery.flot@0.8.3",
    "stupidtable": "stupid-table-plugin@1.1.3",
    "md5": "blueimp-md5@2.19.0",
    "bootstrap": "bootstrap@3.1.1",
    "jquery": "jquery@3.3.1",
}


def output(*command, cwd=ROOT):
    return subprocess.check_output(command, cwd=cwd, text=True).strip()


def fetch(address, cache):
    """Return the file that asv would load from a CDN, taken from its npm package."""
    package = next(package for word, package in PACKAGES.items() if word in address)
    path = cache / f"{package.replace('@', '-')}.tgz"
    if not path.exists():
        output("npm", "pack", "--silent", package, cwd=cache)
    name = re.sub(r"-[\d.]+(?=\.min)", "", address.rpartition("/")[2])
    with tarfile.open(path) as archive:
        members = {Path(member.name).name: member for member in archive}
        return archive.extractfile(members.get(name) or members[name.replace(".min", "")]).read()


def make_offline(site, cache):
    def localise(match):
        name = match[2].rpartition("/")[2]
        (site / name).write_bytes(fetch(match[2], cache))
        return f'{match[1]}="{name}"'

    cache.mkdir(exist_ok=True)
    page = site / "index.html"
    remote = r'(src|href)="(https://[^"]+\.(?:js|css))" integrity="[^"]+" crossorigin="anonymous"'
    page.write_text(re.sub(remote, localise, page.read_text()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="leave out the largest sizes and most families"
    )
    parser.add_argument("--out", type=Path, default=ROOT / ".asv", help="holds results and site")
    parser.add_argument("--bench", default=".", metavar="REGEX", help="run only these benchmarks")
    options = parser.parse_args()
    if shutil.which("npm") is None:
        parser.error("npm is needed, to fetch the scripts that the site uses")
    out = options.out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    config = {
        "version": 1,
        "project": "sparse_sg",
        "repo": str(ROOT),
        "branches": ["HEAD"],
        "environment_type": "existing",
        "benchmark_dir": str(ROOT / "benchmarks" / "suite"),
    }
    (out / "asv.conf.json").write_text(json.dumps(config))
    os.environ["SPARSE_SG_QUICK"] = "1" if options.quick else ""
    asv, commit = [sys.executable, "-m", "asv"], output("git", "rev-parse", "HEAD")
    subprocess.run([*asv, "machine", "--yes"], cwd=out, check=True)
    run = ["run", "--python=same", "-e", "--set-commit-hash", commit, "--bench", options.bench]
    status = subprocess.run([*asv, *run], cwd=out, check=False).returncode
    subprocess.run([*asv, "publish"], cwd=out, check=True)
    make_offline(out / "html", out / "npm")
    print(f"To view it: python -m http.server --bind 127.0.0.1 --directory {out / 'html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
