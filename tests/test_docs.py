"""The docs' commands run as written, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    links = [
        (page, *link) for page in PAGES for link in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8"))
    ]
    targets = [(page.name, page.parent / path if path else page, anchor) for page, path, anchor in links]
    assert len(links) > 50
    assert [link for link in targets if not link[1].exists() or (link[2] and link[2] not in anchors(link[1]))] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["walkthrough", "plans", "tomorrow"])
def test_every_command_runs_as_written(command, tmp_path, name):
    text = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    shutil.copytree(ROOT / "examples" / "tomorrow", tmp_path / "tomorrow")
    environment = command.environment | {
        "PATH": os.pathsep.join([str(Path(command.program).parent), os.environ["PATH"]])
    }
    lines, programs = (
        re.findall(r"^    (ots .*)", text, re.MULTILINE),
        re.findall(r"```python\n(.*?)```", text, re.DOTALL),
    )
    assert len(lines) >= 5
    for words in [*(["sh", "-c", line] for line in lines), *([sys.executable, "-c", code] for code in programs)]:
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, (words, done.stdout, done.stderr)
