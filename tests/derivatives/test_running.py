import json
import math
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import rosen, rosen_der

import parglob
from parglob.app.cli import main

X = np.array([-1.2, 1.0, 0.3])


@pytest.mark.parametrize(
    ("call", "fun", "keywords"),
    [
        (parglob.gradient, rosen, {"order": 4}),
        (parglob.gradient, rosen, {"adaptive": True}),
        (parglob.gradient, rosen, {"noise": "auto", "vectorized": True}),
        (parglob.jacobian, rosen_der, {"complex_step": True}),
        (parglob.jacobian, np.square, {"vectorized": True, "sparsity": np.eye(3)}),
        (parglob.hessian, rosen, {"bounds": [(-1.2, 2), (1, 1), (0, 1)]}),
    ],
)
def test_all_workers_give_the_same_bits(call, fun, keywords, workers):
    def scaled(x, factor):
        return factor * fun(x)

    here = call(scaled, X, args=(2,), full_output=True, **keywords)
    there = call(scaled, X, args=(2,), full_output=True, workers=workers, **keywords)

    assert np.array_equal(there.value, here.value)
    assert np.array_equal(there.error, here.error)
    assert there.nfev == here.nfev


def test_a_wave_of_many_points_travels_in_blocks(process_pool):
    x = np.linspace(0, 1, 70)

    assert np.array_equal(
        parglob.hessian(np.prod, x + 1, workers=process_pool), parglob.hessian(np.prod, x + 1)
    )


def test_vectorized_means_one_call_with_a_point_a_column(recorded):
    fun = recorded(lambda x: np.array([x[0] * x[1], x[2]]))
    found = parglob.jacobian(fun, X, vectorized=True)

    assert [block.shape for block in fun.points] == [(3, 6)]
    assert np.allclose(found, [[1.0, -1.2, 0], [0, 0, 1]])


def test_a_function_may_change_its_argument_and_reuse_its_result():
    kept = np.empty(3)

    def careless(x):
        x *= 2
        kept[:] = x
        return kept

    assert np.allclose(parglob.jacobian(careless, X), 2 * np.eye(3))


def test_a_timeout_names_the_variable():
    def hangs(x):
        time.sleep(60 * (x[1] > 1))
        return 0.0

    with pytest.raises(parglob.EvaluationError, match=r"'x1' to 1\.0000"):
        parglob.gradient(hangs, X, timeout=0.5)


def test_the_search_steps_back_from_a_crash(process_pool):
    def fragile(x):
        return os._exit(3) if x[0] > 0.1 else math.exp(x[0])

    found = parglob.gradient(fragile, [0.0], adaptive=True, workers=process_pool)

    assert found == pytest.approx(1, rel=1e-12)


def test_a_call_imports_no_scipy():
    code = "import parglob, sys; parglob.hessian(sum, [1, 2], sparsity=[[1, 0], [0, 1]]);"
    subprocess.run([sys.executable, "-c", code + "sys.exit('scipy' in sys.modules)"], check=True)


def test_the_notebook_table_keeps_names_as_text():
    page = parglob.gradient(rosen, {"<b>": 0.0, "y": 1.0}, full_output=True)._repr_html_()
    large = parglob.hessian(rosen, np.ones(30), full_output=True)._repr_html_()

    assert "<td>&lt;b&gt;</td>" in page
    assert "from 4 evaluations" in page
    assert large.count("<tr>") == 21


def logged(x, folder):
    """Rosenbrock's function, which notes each call and obeys the files in a folder."""
    with open(f"{folder}/calls", "a") as file:
        file.write(".")
    if os.path.exists(f"{folder}/broken") and x[1] > 1:
        raise OSError("the licence server is down")
    if (
        os.path.exists(f"{folder}/interrupt") and os.path.getsize(f"{folder}/calls") == 32
    ):  # In wave 2.
        raise KeyboardInterrupt
    return rosen(x)


def test_a_rerun_repeats_only_the_point_that_failed(tmp_path):
    keywords = {"args": (str(tmp_path),), "output": tmp_path / "out"}
    (tmp_path / "broken").touch()
    with pytest.raises(parglob.EvaluationError, match="licence"):
        parglob.gradient(logged, X, **keywords)
    (tmp_path / "broken").unlink()

    assert np.array_equal(parglob.gradient(logged, X, **keywords), parglob.gradient(rosen, X))
    assert len((tmp_path / "calls").read_text()) == 6 + 1


def test_an_interrupted_search_resumes(tmp_path):
    keywords = {"args": (str(tmp_path),), "output": tmp_path / "out", "adaptive": True}
    (tmp_path / "interrupt").touch()
    with pytest.raises(parglob.Interrupted, match="resume"):
        parglob.gradient(logged, X, **keywords)

    resumed = parglob.gradient(logged, X, full_output=True, **keywords)

    assert np.array_equal(resumed.value, parglob.gradient(rosen, X, adaptive=True))
    assert len((tmp_path / "calls").read_text()) == resumed.nfev + 1
    assert np.array_equal(parglob.load(tmp_path / "out").error, resumed.error)


@pytest.mark.parametrize("change", [{"x": X + 1}, {"order": 4}, {"fun": np.prod}], ids=list)
def test_a_folder_is_not_reused_for_another_question(change, tmp_path):
    keywords = {"fun": rosen, "x": X, "output": tmp_path}
    parglob.gradient(**keywords)

    with pytest.raises(parglob.InputError, match="holds a run with"):
        parglob.gradient(**keywords | change)


def test_a_sparse_result_is_stored_by_its_entries(tmp_path):
    parglob.jacobian(np.square, X, sparsity=scipy.sparse.eye_array(3), output=tmp_path)

    stored = json.loads((tmp_path / "result.json").read_text())["value"]
    assert stored["rows"] == stored["columns"] == [0, 1, 2]
    assert stored["entries"] == pytest.approx(2 * X)


@pytest.fixture
def run_job(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "job.yaml").write_text(f"task: derivatives\n{text}\n")
        return main([str(tmp_path / "job.yaml"), "--workers", "1", *flags]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("formula: a^2*b\nx: {a: 3, b: 2}", [12, 9]),
        ("formula: a^2*b\nx: {a: 3, b: 2}\ncomplex_step: true", [12, 9]),
        ("formula: a^2*b\nx: {b: 2, a: 3}\nbounds: {a: [0, 3], b: [2, 2]}\nnoise: auto", [12, 0]),
        ("formula: x0^2*x1\nx: [3, 2]\nkind: hessian\nadaptive: yes", [[4, 6], [6, 0]]),
        ("function: numpy:cumsum\nx: [3, 2]\nkind: jacobian\nnoise: '1e-9'", [[1, 0], [1, 1]]),
        ("builtin: six_hump_camel\nx: [0, 0]\nkind: hessian", [[8, 1], [1, -8]]),
    ],
)
def test_a_job_writes_its_derivative(text, exact, run_job, tmp_path):
    status, out, err = run_job(text, "--json")

    assert status == 0, err
    assert out == (tmp_path / "job.out" / "result.json").read_text()
    assert np.allclose(json.loads(out)["value"], exact, atol=1e-5)
    assert "derivative" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("kind: hesian", "line 4, kind: Unknown kind 'hesian'. Did you mean 'hessian'?"),
        ("order: 3", "line 4, order: The order of a gradient must be 1, 2 or 4, not 3."),
        ("bounds: [[0, 1]]", "line 3, x: Variable 'x0' is 2.0 in x, outside"),
    ],
)
def test_a_job_points_at_its_faulty_line(line, message, run_job):
    status, _, err = run_job(f"formula: x0^2\nx: [2]\n{line}")

    assert status == 2
    assert message in err
