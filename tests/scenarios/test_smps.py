"""The SMPS and MPS readers, against values worked by hand and against other readers."""

import csv
import gzip
import math

import numpy as np
import pytest

import parglob
from parglob.scenarios.readers import read_file

# A newsvendor buys at 1 and sells at 3, up to the demand.
CORE = """\
NAME          VENDOR
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    BUY       COST               1.0   BUDGET             1.0
    BUY       STOCK             -1.0
    SELL      COST              -3.0   STOCK              1.0
    SELL      DEMAND             1.0
RHS
    RHS       BUDGET           100.0   DEMAND            10.0
ENDATA
"""
TIME = """\
TIME          VENDOR
PERIODS       IMPLICIT
    BUY       BUDGET                   NOW
    SELL      STOCK                    LATER
ENDATA
"""
INDEP = """\
INDEP         DISCRETE
    RHS       DEMAND            10.0   LATER              0.5
    RHS       DEMAND            20.0   LATER              0.5
"""
#: Buy 20, and sell 15 on average.
OPTIMUM = 20 - 3 * 15


@pytest.fixture
def write(tmp_path):
    def write_files(stoch=INDEP, core=CORE, time=TIME, convert=str.encode, ending=""):
        texts = {".cor": core, ".tim": time, ".sto": f"STOCH         VENDOR\n{stoch}ENDATA\n"}
        for suffix, text in texts.items():
            (tmp_path / f"vendor{suffix}{ending}").write_bytes(convert(text))
        return tmp_path / f"vendor.cor{ending}"

    return write_files


@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        (INDEP, OPTIMUM),
        (INDEP.replace("LATER", "STAGE2").replace("    RHS", "RHS", 1), OPTIMUM),
        ("INDEP DISCRETE ADD\n RHS DEMAND 0 0.5\n RHS DEMAND 10 0.5\n", OPTIMUM),
        ("INDEP DISCRETE MULTIPLY\n SELL COST 1 LATER 0.5\n SELL COST 2 LATER 0.5\n", 10 - 45),
        (INDEP + " SELL COST -2 LATER 0.25\n SELL COST -6 LATER 0.75\n", 20 - 5 * 15),
        ("INDEP DISCRETE\n UP BND SELL 4 LATER 0.5\n UP BND SELL 8 LATER 0.5\n", 8 - 3 * 6),
        ("INDEP DISCRETE\n RHS COST 4 LATER 0.5\n RHS COST 8 LATER 0.5\n", 10 - 30 - 6),
        # The second outcome keeps the first one's price.
        (
            "BLOCKS DISCRETE\n BL B LATER 0.5\n RHS DEMAND 10\n SELL COST -4\n"
            " BL B LATER 0.5\n RHS DEMAND 20\n",
            20 - 4 * 15,
        ),
        # So does a scenario its parent's, but not its sibling's.
        (
            "SCENARIOS\n SC A ROOT 0.5 LATER\n SELL COST -4\n SC B A 0.5 LATER\n RHS DEMAND 20\n",
            20 - 4 * 15,
        ),
        (
            "SCENARIOS\n SC A 'ROOT' 0.5 LATER\n SELL COST -4\n"
            " SC B 'ROOT' 0.5 LATER\n RHS DEMAND 20\n",
            20 - (40 + 60) / 2,
        ),
        # An entry that the core lacks: buying stirs up demand.
        ("SCENARIOS\n SC A ROOT 1 LATER\n BUY DEMAND -0.5\n", 100 - 3 * 60),
        ("INDEP DISCRETE\n" + "".join(f" RHS DEMAND {d} 0.333\n" for d in (6, 6, 6)), 6 - 18),
    ],
)
def test_each_kind_of_stoch_file_gives_the_value_worked_by_hand(write, stoch, optimum):
    result = parglob.solve(write(stoch))

    assert result.fun == pytest.approx(optimum)
    assert result.names == ("BUY",)


@pytest.mark.parametrize("suffix", [".cor", ".tim", ".sto", ".smps"])
@pytest.mark.parametrize("packed", [False, True])
def test_any_one_file_or_a_list_names_the_problem(write, tmp_path, suffix, packed):
    write(convert=lambda text: gzip.compress(text.encode()), ending=".gz") if packed else write()
    (tmp_path / "vendor.smps").write_text("vendor.sto\nvendor.cor\n\nvendor.tim\n")
    name = f"vendor{suffix}" + ".gz" * (packed and suffix != ".smps")

    assert parglob.solve(tmp_path / name).fun == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    "convert",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: b"* caf\xe9\n" + text.replace("    ", "\t").encode(),
        lambda text: text.replace("0.0 ", "0.0D0 ").encode(),
        lambda text: "\n".join(line.strip() for line in text.split("\n")).encode(),
        lambda text: text.replace("SELL ", "SE LL").encode(),
    ],
    ids=["utf-16", "windows", "tabs", "fortran", "flush left", "space in a name"],
)
def test_files_are_read_however_they_were_saved(write, convert):
    assert parglob.solve(write(convert=convert)).fun == pytest.approx(OPTIMUM)


def test_an_explicit_time_file_may_put_the_first_stage_anywhere(write):
    lines = CORE.splitlines(keepends=True)
    core = "".join(lines[:7] + lines[9:11] + lines[7:9] + lines[11:])
    time = "TIME V\nPERIODS EXPLICIT\n NOW\n LATER\nCOLUMNS\n SELL LATER\n BUY NOW\nENDATA\n"

    result = parglob.solve(write(core=core, time=time))

    assert (result.names, result.fun) == (("BUY",), pytest.approx(OPTIMUM))


MANY = "INDEP DISCRETE\n" + "".join(
    f" {place} {value} LATER 0.01\n"
    for place in ("RHS DEMAND", "RHS STOCK", "SELL COST", "BUY COST")
    for value in range(100)
)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"time": TIME.replace("ENDATA", "    SELL DEMAND LAST\nENDATA")},
            r"vendor.tim, line 5: .*3 stages",
        ),
        ({"stoch": INDEP.replace("0.5\n", "0.49\n", 1)}, r"vendor.sto, line 3: .*sum to 0.99,"),
        ({"stoch": INDEP.replace("0.5\n", "-0.5\n", 1)}, r"vendor.sto, line 3: .*between 0 and 1"),
        ({"stoch": INDEP.replace("0.5\n", "0.499500\n")}, r"line 3: .*sum to 0.999,"),
        ({"stoch": MANY}, r"vendor.sto, line 203: .*1.00e\+8 scenarios.*100,000"),
        ({"stoch": INDEP.replace("DISCRETE", "NORMAL")}, r"vendor.sto, line 2: INDEP NORMAL"),
        ({"stoch": INDEP + "CHANCE\n G DEMAND 0.9\n"}, r"vendor.sto, line 5: .*'CHANCE'"),
        ({"stoch": INDEP.replace("DEMAND", "DEMND")}, r"line 3: .*Did you mean 'DEMAND'"),
        ({"stoch": "SCENARIOS\n SC A ROOT 1 LATER\n SEL COST 1\n"}, r"line 4: .*mean 'SELL'"),
        ({"stoch": "SCENARIOS\n SC A B 1 LATER\n"}, r"line 3: The parent 'B'"),
        (
            {"stoch": INDEP.replace("20.0   LATER", "20.0   LAST ")},
            r"line 4: The period 'LAST' would be a third",
        ),
        ({"stoch": INDEP.replace("20.0", "20,5")}, r"line 4: Expected a number.*'20,5'"),
        (
            {"stoch": INDEP + "BLOCKS DISCRETE\n BL B LATER 1\n RHS DEMAND 30\n"},
            r"line 6: One number is set both by block B and by RHS DEMAND, from line 3",
        ),
        ({"core": CORE.replace("ROWS", "OBJNAME\n    CASH\nROWS")}, r"OBJNAME 'CASH', but no row"),
        ({"core": CORE.replace("ENDATA", "SOS\n S1 S\nENDATA")}, r"vendor.cor, line 14: .*'SOS'"),
        ({"core": CORE.replace("ENDATA\n", "")}, r"vendor.cor, line 13: .*without ENDATA"),
    ],
)
def test_a_fault_is_reported_with_its_file_and_line(write, files, message):
    with pytest.raises(parglob.InputError, match=message):
        parglob.solve(write(**files))


def test_a_name_that_is_only_presumed_to_be_the_right_hand_side_is_reported(write, caplog):
    core = CORE.replace("    RHS       BUDGET", "              BUDGET")
    stoch = INDEP.replace("RHS", "B  ")

    assert parglob.solve(write(stoch, core)).fun == pytest.approx(OPTIMUM)
    assert caplog.text.count("line 3: 'B' is no column") == 1
    with pytest.raises(parglob.InputError, match="Did you mean 'SELL'"):
        parglob.solve(write(stoch + " SEL STOCK 2 LATER 1\n", core))


def test_two_quadratic_sections_of_one_row_add_up(tmp_path):
    pytest.importorskip("pyscipopt")
    (tmp_path / "disc.mps").write_text(
        "NAME\nROWS\n N cost\n L disc\nCOLUMNS\n x cost -3\n y cost -4\nRHS\n R disc 25\n"
        "QCMATRIX disc\n x x 1\nQCMATRIX disc\n y y 1\nENDATA\n"
    )

    assert parglob.solve(tmp_path / "disc.mps").fun == pytest.approx(-25, rel=1e-4)


def test_suffixes_may_be_in_capitals(write, tmp_path):
    for path in list(write().parent.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))

    assert parglob.solve(tmp_path / "vendor.TIM").fun == pytest.approx(OPTIMUM)


def test_a_missing_companion_is_named(write, tmp_path):
    core = write()
    (tmp_path / "vendor.tim").unlink()

    with pytest.raises(parglob.InputError, match=r"no vendor\.tim beside"):
        parglob.solve(core)


EVERY_FEATURE = """\
NAME all
OBJSENSE
    MAX
ROWS
 N gain
 E up
 E down
 L less
 G more
COLUMNS
 a gain 1 up 1
 M 'MARKER' 'INTORG'
 b gain 2 down 1
 unmentioned up 1
 raised up 1
 M 'MARKER' 'INTEND'
 c less 1 more 2
 d more 1
 e less 3
 f up 1
 g down 2
RHS
 R gain 7 up 1
 R down 2 less 3
 R more 4
RANGES
 S up 5 down -5
 S less -6 more 6
BOUNDS
 FR B a
 UP B b 9
 LO B raised 1
 MI B c
 BV B d
 FX B e 2.5
 LI B f -3
 UP B g 1e30
ENDATA
"""


def test_mps_is_read_as_highs_reads_it(tmp_path):
    import highspy

    path = tmp_path / "all.mps"
    path.write_text(EVERY_FEATURE)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    theirs, ours = highs.getLp(), read_file(path)

    assert (ours.maximize, ours.offset) == (True, theirs.offset_)
    assert ours.integer.tolist() == [bool(int(kind)) for kind in theirs.integrality_]
    for mine, other in (("lower", "col_lower_"), ("upper", "col_upper_"), ("cost", "col_cost_")):
        np.testing.assert_array_equal(getattr(ours, mine), getattr(theirs, other))
    np.testing.assert_array_equal(ours.row_lower, theirs.row_lower_)
    np.testing.assert_array_equal(ours.row_upper, theirs.row_upper_)
    assert sorted(ours.values) == sorted(theirs.a_matrix_.value_)


@pytest.fixture
def published(shared_data):
    with (shared_data / "smps" / "optima.csv").open() as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def test_every_public_instance_has_its_published_shape(shared_data, published):
    for name, row in published.items():
        program = read_file(shared_data / "smps" / f"{name}.cor")
        last = program.build(program.count - 1)

        shape = program.count, program.size, program.integer.sum(), last.size - program.size
        keys = "scenarios", "stage1_vars", "stage1_int", "stage2_vars"
        assert shape == tuple(int(row[key]) for key in keys), name


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "auto") for name in ("lands_blocks", "pgp2", "pltexpA2_6", "sslp_5_25_50")),
        *((name, "decomposition") for name in ("farmer", "lands", "airl_first", "sslp_5_25_5")),
    ],
)
def test_public_instances_reach_their_values(shared_data, published, name, method):
    result = parglob.solve(shared_data / "smps" / f"{name}.cor", method=method)

    optimum = float(published[name]["value"])
    assert result.certified
    assert math.isclose(result.fun, optimum, rel_tol=1e-4)
    assert result.bound <= optimum + 1e-6 * abs(optimum)
