"""The scripts in tests/node, which run other people's implementations of our protocols."""

import shutil
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "node"


def node_command(script):
    if not (shutil.which("node") and (FOLDER / "node_modules").is_dir()):
        pytest.skip("Node.js or its packages are not installed; see scripts/install-test-servers.sh")
    return ["node", str(FOLDER / script)]
