"""Every example in the README, docs/ and examples/ runs, and every link leads somewhere."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: The files of the user's own that the manual's jobs name.
USER_FILES = {
    "model.py": "def energy(v):\n    return ((v - 1) ** 2).sum()\n",
    "points.csv": "t,y,error\n0,10.1,0.1\n1,6.0,0.1\n2,3.7,0.1\n3,2.2,0.1\n",
    "deck.template": "{width}\n",
    "mesh.dat": "",
    "simulate": "#!/bin/sh\n"
    'awk \'{ print "Total mass", $1; print "Peak stress", 1e8 / $1 }\' $1 > summary.txt\n',
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def name(path):
    return str(path.relative_to(ROOT))


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_job(path, *flags):
    result = python("-m", "parglob", path.name, "--json", "--workers=1", *flags, cwd=path.parent)
    assert json.loads(result)["success"]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_a_pages_python_runs_in_order(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))

    python("page.py", cwd=tmp_path)


@pytest.mark.parametrize(
    "job", [pytest.param(job, id=name(page)) for page in PAGES for job in blocks(page, "yaml")]
)
def test_a_job_in_the_manual_runs(job, tmp_path):
    for file, text in (USER_FILES | {"job.yaml": job}).items():
        (tmp_path / file).write_text(text)
    (tmp_path / "simulate").chmod(0o755)
    keys = YAML(typ="safe").load(job)
    is_search = keys.get("task") not in ("solve", "derivatives")

    run_job(tmp_path / "job.yaml", *["--set", "max_evals=300"] * is_search)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.yaml")), ids=name)
def test_an_example_job_runs(example, tmp_path):
    run_job(example, "--output", tmp_path / "out")


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_an_example_script_runs(example, tmp_path, request):
    if "mpi4py" in example.read_text():
        done = request.getfixturevalue("mpirun")(4, example, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    else:
        assert python(example, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{file}#{anchor}"
