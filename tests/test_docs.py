"""The examples in the README and the manual, run as they stand."""

import doctest
import re
import shlex
import shutil

import pytest

from isda_cds.cli.main import main
from tests.reference import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with("python")
def test_python_examples(page):
    test = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "python")), {}, page.name, str(page), 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert result.attempted > 0 == result.failed


@pages_with("console")
def test_console_examples(page, capsys):
    for example in re.split(r"^\$ isda-cds ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, expected = example.replace("\\\n", "").partition("\n")
        status = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert status == 0 or (status == 1 and command.startswith(("check", "reconcile"))), err
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(expected, out, flags), f"{command}\n{out}"


def test_the_first_command_in_the_readme(capsys):
    assert main(shlex.split(blocks(PAGES[0], "sh")[0].partition("isda-cds ")[2])) == 0
    screen = capsys.readouterr().out
    rows = re.findall(r"^\| (?:Bloomberg CDSW|isda-cds) \|(.*)\|$", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert rows[0] == rows[1]
    assert set(rows[0].replace("|", " ").split()) <= set(screen.split())


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings
                ], (page.name, anchor)
