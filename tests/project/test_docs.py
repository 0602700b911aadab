"""The manual's examples run, and print what it says."""

import contextlib
import io
import linecache
import re
import shlex

import jax
import pytest
from typer.testing import CliRunner

import jaxrel
from helpers import ROOT, command, slow_unless
from jaxrel.cli import app
from jaxrel.studies.spec import read_spec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = {"bayes", "commands", "fit", "fleet", "models", "studies", "tutorial"}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [slow_unless(x.stem not in SLOW, x) for x in PAGES], ids=lambda page: page.stem
)
def test_examples(page, tmp_path, monkeypatch):
    """A `text` block is the output of the Python before it."""
    monkeypatch.chdir(tmp_path)
    names, printed = {}, io.StringIO()
    for language, code in blocks(page):
        if language == "python":
            printed = io.StringIO()
            as_users_run = jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow")
            with contextlib.redirect_stdout(printed), as_users_run[0], as_users_run[1]:
                name = f"<{page.stem}-{len(linecache.cache)}>"  # as a notebook keeps its cells
                linecache.cache[name] = (len(code), None, code.splitlines(True), name)
                exec(compile(code, name, "exec"), names)
        elif language == "text":
            assert printed.getvalue().split() == code.split()
        elif language == "toml":
            (tmp_path / "spec.toml").write_text(code)
            assert jaxrel.study(**read_spec("spec.toml") | {"replicates": 2}).estimates
        elif language == "sh":
            for line in re.findall(r"^jaxrel (.*)", code, re.MULTILINE):
                done = command(*shlex.split(line, comments=True))
                assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for name in [*jaxrel.__all__, *jaxrel.schemes.__all__, *jaxrel.plot.__all__]:
        assert re.search(rf"[`.]{name}[`(.]", manual), name


@pytest.mark.slow
def test_each_layout_is_read_as_its_command_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = [x for x in blocks(ROOT / "docs" / "files.md") if x[0] in ("csv", "console")]
    assert len(found) > 10
    for (_, content), (_, session) in zip(found[::2], found[1::2], strict=True):
        (tmp_path / "data.csv").write_text(content)
        line, *printed = session.splitlines()
        result = CliRunner().invoke(app, shlex.split(line, comments=True)[2:])
        assert result.exit_code == 2 * bool(printed), result.output
        assert "Warning" not in result.output
        for expected in printed or [line.partition("  # ")[2].replace("failures and", "failures")]:
            assert (
                expected
                in re.sub(r"failures (\(.*\) )?and", "failures", result.output) + result.output
            )
