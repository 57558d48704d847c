"""Writes all that is frozen in this folder from the workspaces and the program. Only release 0.2.0 may run it."""

import lzma
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import catre

HERE = Path(__file__).parent


def printed_by(script, folder):
    return subprocess.run([sys.executable, "-P", script], cwd=folder, check=True, stdout=subprocess.PIPE).stdout


def freeze_warehouse(source, scratch):
    folder = shutil.copytree(source, scratch / source.name)
    # Run 1 has a smaller top layer, and run 2 has the files as they stand.
    (folder / "treaties.csv").write_text((source / "treaties.csv").read_text().replace("250m", "200m"))
    catre.run(folder, direct=True)
    shutil.copy(source / "treaties.csv", folder)
    catre.run(folder, direct=True)
    stored = (folder / "warehouse.duckdb").read_bytes()
    assert bytes(scratch) not in stored
    (source / "warehouse.duckdb.xz").write_bytes(lzma.compress(stored, preset=9))
    catre.quote(folder, file=HERE / "candidate.csv").write_json(source / "quote.json")


if __name__ == "__main__":
    assert catre.__version__ == "0.2.0"
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("catalogue", "events", "periods"):
            freeze_warehouse(HERE / name, Path(scratch))
        folder = shutil.copytree(HERE / "periods", Path(scratch, "program"))
        (HERE / "answers.json").write_bytes(printed_by(HERE / "program.py", folder))
        (HERE / "surface.txt").write_bytes(printed_by(HERE.parent / "surface.py", folder))
