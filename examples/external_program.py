"""Design the lightest beam that a separate simulation program finds strong enough.

The program here is a few lines of awk, which read an input deck and print Fortran-style numbers.
"""

import tempfile
from pathlib import Path

import parglob

SIMULATION = r"""
/^width/  { width = $2 }
/^height/ { height = $2 }
END {
    if (height > 4 * width) { print "the beam buckles" > "/dev/stderr"; exit 1 }
    printf "Mass (kg):        %.15E\n", 7850 * 2 * width * height
    printf "Peak stress (Pa): %.15E\n", 6 * 5000 * 2 / (width * height^2)
}
"""
bounds = {"width": (0.03, 0.2), "height": (0.03, 0.2)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "beam.awk").write_text(SIMULATION)
        Path(folder, "deck.template").write_text("width {width}\nheight {height}\n")
        beam = parglob.Command(
            ["awk", "-f", Path(folder, "beam.awk"), "deck.txt"],
            bounds,
            templates={"deck.txt": Path(folder, "deck.template")},
            outputs={"mass": "Mass (kg)", "stress": "Peak stress (Pa)"},
            scratch=folder,
        )
        strong_enough = {"type": "ineq", "fun": lambda x: 1 - beam(x)[1] / 250e6}
        best = parglob.minimize(
            beam["mass"], bounds, constraints=strong_enough, max_evals=300, seed=1, workers=2
        )
    print(f"{best.fun:.2f} kg at width {best.x[0]:.4f} m and height {best.x[1]:.4f} m")
    for failure in best.details["failures"]:
        print(f"{failure['count']} times {failure['cause']}")
