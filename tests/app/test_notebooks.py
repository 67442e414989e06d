"""Background runs, and results as notebooks and SciPy see them."""

import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, bits, camel, rastrigin
from waiting import wait_until


def test_submit_returns_before_the_run_and_gives_the_direct_result():
    gate = threading.Event()

    def gated(x):
        gate.wait()
        return camel(x)

    run = parglob.submit(parglob.find_minima, gated, CAMEL_BOUNDS, seed=1)

    assert (run.done(), run.best) == (False, None)
    with pytest.raises(TimeoutError):
        run.result(timeout=0.05)
    gate.set()
    assert bits(run.result()) == bits(parglob.find_minima(camel, CAMEL_BOUNDS, seed=1))
    assert (run.done(), run.best, run.cancel()) == (True, run.result(), False)


def test_cancel_keeps_the_best_so_far(workers):
    run = parglob.submit(parglob.minimize, rastrigin, [(-1, 1)] * 6, max_time=200, workers=workers)
    wait_until(lambda: run.best is not None or run.done())
    seen = run.best

    assert run.cancel()

    result = run.result(timeout=60)
    assert result.details["stop"] == "interrupted"
    assert rastrigin(result.x) == result.fun <= seen.fun


def test_an_error_comes_out_of_result():
    run = parglob.submit(parglob.minimize, camel, [(1, 0)])

    with pytest.raises(parglob.InputError, match="Swap"):
        run.result()
    assert "Swap" in run._repr_html_()


def test_runs_share_a_client_and_leave_it_clean(dask_client):
    def shifted(x, centre):
        return (x[0] - centre) ** 2

    options = {"workers": dask_client, "max_evals": 100}
    runs = [
        parglob.submit(parglob.minimize, shifted, [(0, 5)], args=c, **options) for c in (1, 2, 3)
    ]

    assert [run.result().x[0] for run in runs] == pytest.approx([1, 2, 3], abs=1e-4)
    assert dask_client.submit(abs, -1).result() == 1
    assert not [key for key in dask_client.futures if str(key).startswith("parglob")]


def test_frames_plots_and_html_show_names_as_they_are():
    import matplotlib

    matplotlib.use("agg")
    names = ["fun", r"<b>$\bad$"]
    result = parglob.find_minima(camel, dict(zip(names, CAMEL_BOUNDS, strict=True)), seed=1)

    frame, figure = result.to_frame(), result.plot()

    assert list(frame.columns) == ["fun_", "hits", *names]
    assert frame["fun_"].tolist() == pytest.approx(CAMEL_VALUES, abs=1e-6)
    figure.canvas.draw()
    assert [axes.get_title() for axes in figure.axes] == [
        "Best value",
        "Minima found",
        "Map of the minima",
    ]
    assert "&lt;b&gt;$" in result._repr_html_()


@pytest.mark.parametrize("bounds", [CAMEL_BOUNDS, optimize.Bounds([-3, -2], [3, 2])])
def test_scipy_minimize_takes_parglob_as_its_method(bounds):
    seen = []

    result = optimize.minimize(
        lambda x, offset: camel(x) + offset,
        [1.6, 0.57],
        args=(1,),
        bounds=bounds,
        method=parglob.scipy_method,
        callback=lambda intermediate_result: seen.append(intermediate_result["fun"]),
        options={"seed": 1, "maxfev": 2000},
    )

    assert isinstance(result, optimize.OptimizeResult)
    assert result.fun == seen[-1] == pytest.approx(1 + CAMEL_VALUES[0], abs=1e-6)
    assert result.nfev <= 2000


def test_scipy_method_descends_without_bounds_and_counts_a_paired_gradient():
    calls = []

    def pair(x):
        calls.append(x)
        return optimize.rosen(x), optimize.rosen_der(x)

    result = optimize.minimize(pair, np.zeros(3), jac=True, method=parglob.scipy_method)

    assert result.x == pytest.approx([1, 1, 1], abs=1e-5)
    assert result.nfev == len(calls)


def test_the_example_notebook_runs_and_shows_tables_and_a_figure(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "dask_notebook.ipynb", 4)

    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    pages = "".join(data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
    assert all(text in pages for text in ["<progress", "Best value", "Hessian", "Interrupted"])


def test_a_run_that_waits_for_a_pool_can_be_cancelled(process_pool):
    options = {"workers": process_pool, "max_time": 200}
    first = parglob.submit(parglob.minimize, rastrigin, [(-1, 1)] * 6, **options)
    wait_until(lambda: first.best is not None or first.done())
    second = parglob.submit(parglob.minimize, camel, CAMEL_BOUNDS, **options)

    second.cancel()

    assert second.result(timeout=60).nfev == 0
    assert first.cancel()
    first.result()


def test_a_result_reads_as_a_mapping_like_scipys():
    result = parglob.minimize(camel, CAMEL_BOUNDS, max_evals=20)

    assert ("fun" in result, "nit" in result) == (True, False)
    assert dict(result)["nfev"] == result.nfev


def test_submit_refuses_a_call_that_was_already_made():
    with pytest.raises(parglob.InputError, match=r"as in submit\(parglob.minimize"):
        parglob.submit(parglob.minimize(camel, CAMEL_BOUNDS, max_evals=20))
