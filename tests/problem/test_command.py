import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest

import parglob
from parglob.app.cli import main
from parglob.problem.evaluation import Refusal
from parglob.problem.fingerprint import fingerprint

BOX = {"x": (-5, 5), "y": (-5, 5)}
# Awk starts far quicker than Python. Each run adds a byte to the log.
BOWL = """\
#!/bin/sh
printf . >> "$(dirname "$0")/log"
exec awk -v x="$1" -v y="$2" 'BEGIN { printf "step 1 done\\nenergy = %.17g\\nsum = %.17g\\n", \
(x - 3)^2 + (y - 2)^2, x + y }'
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (home := tmp_path / "mon modèle").mkdir()
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    script("bowl", BOWL)
    return home


def script(name, text):
    Path(name).write_text(text)
    Path(name).chmod(0o755)


def printing(text, **keywords):
    return parglob.Command(["sh", "-c", 'printf %s "$0"', text, "{x}"], {"x": (0, 1)}, **keywords)


@pytest.mark.parametrize(
    ("text", "outputs", "expected"),
    [
        ("step 1\nresult: -2.5\n\ndone\n", None, -2.5),
        ("E= 1.5D+03\r\n", None, 1500),
        ("0.25-105", None, 0.25e-105),
        ("took 12.5s on H2O with v1.2", None, 12.5),
        ("\x1b[32m7.\x1b[0m\n***** end *****\n******", None, 7),
        ("1.0,2.5", None, 2.5),
        ("9\n1.0E+00-2.0E+00\n.5", 3, [1, -2, 0.5]),
        ("1,2;3", "all", [1, 2, 3]),
        ("g 1\nTotal  energy = 4 eV\ng 2\nenergy 5", {"e": "Total energy", "g": "g"}, [4, 2]),
        ("loss (m2):\n  3e-2", {"e": "loss (m2)"}, [0.03]),
    ],
)
def test_answer_is_read_as_programs_write_it(text, outputs, expected):
    assert np.array_equal(printing(text, outputs=outputs)([0.5]), expected)


@pytest.mark.parametrize(
    ("text", "outputs", "cause"),
    [
        ("finished, with information", None, "no number"),
        ("step 3\nNaN", None, "nan"),
        ("step 3: -Infinity", None, "nan"),
        ("step 3 E = ******", None, "overflowed"),
        ("E = 1,5", None, "decimal comma"),
        ("1 2", 3, "fewer than 3"),
        ("energy 1", {"g": "g"}, "no label"),
        ("g: failed\n4", {"g": "g"}, "no number after"),
    ],
)
def test_no_other_number_stands_in_for_a_missing_answer(text, outputs, cause):
    with pytest.raises(Refusal, match=cause):
        printing(text, outputs=outputs)([0.5])


def test_values_arrive_whole_and_as_single_words():
    Path("show.py").write_text("import sys, json; json.dump(sys.argv[1:], open(sys.argv[1], 'w'))")
    seen = Path("seen.json").absolute()
    bounds = {"a b; $(c)": (0, 1), "n": {"range": (0, 9), "integer": True}}
    words = ["{*}", "--n={n:03d}", "{{n}} ${n} {k: 1}"]

    with pytest.raises(Refusal, match="no number"):
        parglob.Command([sys.executable, "show.py", seen, *words], bounds)([0.1 + 0.2, 3.0])

    assert json.loads(seen.read_text())[1:] == [repr(0.1 + 0.2), "3", "--n=003", "{n} ${n} {k: 1}"]


def test_template_files_and_answer_file(tmp_path):
    Path("in.tmpl").write_bytes("{x}\r\n{y:8.2f}\r\n".encode("utf-16"))
    Path("mesh").write_text("7\n")
    Path("out").write_text("stale 99")
    command = parglob.Command(
        ["sh", "-c", 'cat - mesh > "$0"; rm mesh', "out"],
        BOX,
        templates={"in": "in.tmpl"},
        files=["mesh"],
        stdin="in",
        read="out",
        outputs="all",
    )

    assert command([1 / 3, 2 / 3]).tolist() == [1 / 3, 0.67, 7]
    assert Path("mesh").exists()
    assert not list((tmp_path / "tmp").iterdir())


def test_one_run_serves_the_objective_and_the_constraint(workers):
    command = parglob.Command(["./bowl", "{*}"], BOX, outputs=["energy", "sum"])
    limit = {"type": "ineq", "fun": lambda x: 1 - command(x)[1]}

    result = parglob.minimize(
        command["energy"], BOX, constraints=limit, method="local", x0=[0, 0], workers=workers
    )

    assert result.x == pytest.approx([1, 0], abs=1e-4)
    assert Path("log").stat().st_size == result.nfev


def test_failures_keep_a_few_folders_and_leave_no_process():
    script(
        "fragile",
        '#!/bin/sh\ncase $1 in 1) echo "mesh is tangled" >&2; exit 3;; 2) kill -SEGV $$;;\n'
        '3) sleep 600 & echo $! >> "$(dirname "$0")/pids"; wait;; esac\necho $1',
    )
    bounds = {"n": {"range": (0, 4), "integer": True}}
    command = parglob.Command(["./fragile", "{n}"], bounds, scratch="scratch", keep=2)

    class Listed:
        def begin(self, search):
            points = np.array([[0.3]] * 3 + [[0.5]] + [[0.7]] * 3)
            # A killed evaluation's folder is put away by the next one, so one must come last.
            self.tasks = [search.evaluate([[0.0]]), search.evaluate(points)]

        def propose(self):
            return self.tasks.pop() if self.tasks else None

        def absorb(self, task, result):
            pass

    result = parglob.minimize(command, bounds, method=Listed(), timeout=1, stop="none")

    failures = {each["cause"]: each for each in result.details["failures"]}
    assert {cause: each["count"] for cause, each in failures.items()} == {
        "the program exited with status 3": 3,
        "the program was killed by SIGSEGV": 1,
        "timed out after 1 s": 3,
    }
    assert "mesh is tangled" in failures["the program exited with status 3"]["detail"]
    assert sorted(path.name.removeprefix("failed-") for path in Path("scratch").iterdir()) == [
        *("exited-with-status-3-1", "exited-with-status-3-2"),
        *("killed-1", "killed-2", "was-killed-by-SIGSEGV-1"),
    ]
    kept = Path("scratch/failed-exited-with-status-3-1")
    assert (kept / "stderr.txt").read_text() == "mesh is tangled\n"
    assert (kept / "command.txt").read_text().endswith("fragile' 1\n")
    alive = {
        each.pid for each in psutil.process_iter(["status"]) if each.info["status"] != "zombie"
    }
    assert alive.isdisjoint(map(int, Path("pids").read_text().split()))


MIXED = {"x": {"range": (0.1, 5), "scale": "log"}, "n": {"range": (1, 5), "integer": True}}


def test_search_takes_the_commands_bounds_or_narrower_ones():
    command = parglob.Command(["./bowl", "{*}"], MIXED, outputs=["energy", "sum"])
    local = {"method": "local", "x0": [1, 2]}

    own = parglob.minimize(command["energy"], **local)
    narrow = parglob.minimize(command["energy"], MIXED | {"x": (0, 2)}, **local)

    assert own.x == pytest.approx([3, 2], abs=1e-4)
    assert narrow.x == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        (dict(reversed(MIXED.items())), "same order"),
        ([(1, 5), (1, 5)], "same names"),
        ({"x": (1, 5)}, "same names"),
        (MIXED | {"n": (1, 5)}, "'n' is an integer for the command"),
        (MIXED | {"n": (2.5, 2.5)}, "'n' is an integer for the command"),
        (MIXED | {"x": MIXED["n"]}, "'x' is continuous for the command"),
    ],
)
def test_other_variables_than_the_commands_are_refused(bounds, words):
    command = parglob.Command(["./bowl", "{*}"], MIXED, outputs=2)

    for call in [
        lambda: parglob.minimize(command[0], bounds),
        lambda: parglob.least_squares(command, bounds),
        lambda: parglob.minimize(sum, bounds, jac=command),
        lambda: parglob.minimize(sum, bounds, constraints={"type": "eq", "fun": command[1]}),
        lambda: parglob.jacobian(command, [2, 2], bounds=bounds),
        lambda: parglob.hessian(None, [2, 2], grad=command, bounds=bounds),
    ]:
        with pytest.raises(parglob.InputError, match=words):
            call()
    assert not Path("log").exists()


def test_derivative_follows_the_commands_names_and_integers():
    energy = parglob.Command(["./bowl", "{*}"], MIXED, outputs={"e": "energy"})["e"]

    with pytest.raises(parglob.InputError, match="no derivative"):
        parglob.gradient(energy, [1, 4])
    slopes = parglob.gradient(energy, {"n": 4, "x": 1}, bounds=MIXED | {"n": (4, 4)})

    assert slopes == pytest.approx([-4, 0])


def test_derivative_runs_the_program_under_supervision():
    script("tell", '#!/bin/sh\necho $PPID >> "$(dirname "$0")/log"\necho $1')
    command = parglob.Command(["./tell", "{*}"], BOX)

    assert parglob.gradient(command, [1, 1]) == pytest.approx([1, 0])
    assert str(os.getpid()) not in Path("log").read_text().split()


def test_edited_program_is_another_problem_but_a_longer_log_is_not():
    def digest():
        return fingerprint(parglob.Command(["./bowl", "{*}", "log"], BOX))

    before = digest()
    Path("log").write_text("...")
    assert digest() == before
    script("bowl", BOWL.replace("x - 3", "x - 4"))
    assert digest() != before


def run_job(capsys, command, more=""):
    Path("job.yaml").write_text(
        f"command: {command}\nbounds: {{x: [-5, 5], y: [-5, 5]}}\nmethod: local\nx0: [0, 0]\n{more}"
    )
    return main(["job.yaml", "--json", "--workers", "2"]), *capsys.readouterr()


@pytest.mark.parametrize(
    ("command", "more", "best"),
    [
        ('[./bowl, "{x}", {y}]', "", [-5, -5]),
        ("{run: 'sh bowl {x} {y}', outputs: {e: energy}}", "", [3, 2]),
        (
            "{run: [./bowl, '{*}'], outputs: {s: sum, e: energy}, objective: 2*e}",
            "constraints: [s <= 1, y >= 0.5]",
            [0.5, 0.5],
        ),
    ],
)
def test_job_runs_a_command(capsys, command, more, best):
    status, out, err = run_job(capsys, command, more)

    assert status == 0, err
    assert json.loads(out)["x"] == pytest.approx(best, abs=1e-4)
    assert run_job(capsys, command, more)[1] == out
    assert Path("log").stat().st_size == json.loads(out)["nfev"]
    assert not list(Path("job.out/scratch").iterdir())


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ('[./bowel, "{x}"]', "Did you mean 'bowl'?"),
        ('[./job.yaml, "{x}"]', "chmod +x"),
        ('[./bowl, "{xx}"]', "Did you mean 'x'?"),
        ('[./bowl, "{x:d}"]', "integer variables"),
        ("[./bowl]", "given no variable"),
        ("[]", "list of words"),
        ("./bowl {x} > out", "without a shell"),
        ("{run: './bowl {*}', read: /tmp/out}", "command.read: read must name a file inside"),
        ("{run: './bowl {*}', templates: {a: nowhere}}", "no file nowhere"),
        ("{run: './bowl {*}', stdin: bowl}", "templates or files"),
        ("{run: './bowl {*}', outputs: [x]}", "both a variable and an output"),
        ("{run: './bowl {*}', outputs: [e], objective: f}", "Unknown name 'f'"),
        ("{run: './bowl {*}', output: 2}", "Did you mean 'outputs'?"),
    ],
)
def test_bad_command_is_refused_before_any_work(capsys, command, words):
    status, _, err = run_job(capsys, command)

    assert status == 2
    assert words in err
    assert not Path("job.out").exists()
