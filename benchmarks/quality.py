"""How stiff the designs are."""

from collections.abc import Iterator
from statistics import geometric_mean

from .measure import ROOT, optimize, run, summary

# An independent prototype of the paper's scheme: 200 iterations, angles from 0, fixed steps.
PLAIN = {"lshape": 0.34379, "four_angles": 0.010725, "two_loads": 0.34832, "glass_beam": 6.2685}
# The middle period puts about five across the main bars.
PERIODS = {"lshape-copolymer": (0.24, 0.12), "mbb-copolymer": (0.24, 0.12)}


def stiffness() -> Iterator[str]:
    for method in ("default", "paper"):
        ratios = []
        for name, plain in PLAIN.items():
            optimize(ROOT / "benchmarks" / "problems" / f"{name}.toml", f"method={method}")
            found = summary()
            ratios.append(found["compliance"] / plain)
            yield (
                f"{method} {name}: {found['compliance']:.5g}, {ratios[-1]:.3f} of plain, "
                f"bound {found['lower_bound']:.5g}, {found['iterations']} iterations"
            )
        yield f"{method}: geometric mean {geometric_mean(ratios):.3f} of plain"


def low_mass() -> Iterator[str]:
    for fraction in (0.1, 0.07, 0.05):
        three = _outcome("metals", f"mass_fraction={fraction}")
        alone = _outcome("aluminium", f"mass={summary()['mass_limit']}")
        yield f"metals at {fraction}: {three}; aluminium alone: {alone}"
    for fraction in (0.12, 0.1, 0.08, 0.05):
        yield f"carbon at {fraction}: {_outcome('carbon', f'mass_fraction={fraction}')}"
    yield f"bridge: {_outcome('bridge')}"


def light_fibres() -> Iterator[str]:
    """By how much compliance times mass grows, from 0.12 of the mass to 0.08."""
    for case in ("carbon", "carbon_mbb", "carbon_bridge", "bridge", "bridge cells=[240,120]"):
        (name, *changes), products = case.split(), []
        for fraction in (0.12, 0.08):
            yield f"{case} at {fraction}: {_outcome(name, *changes, f'mass_fraction={fraction}')}"
            products.append(fraction * summary()["compliance"])
        yield f"{case}: {products[1] / products[0] - 1:+.0%}"


def _outcome(name: str, *assignments: str) -> str:
    usage = optimize(ROOT / "benchmarks" / "problems" / f"{name}.toml", *assignments)
    found = summary()
    state = "intact" if found["intact"] else "BROKEN"
    return f"{found['compliance']:.4g}, {state}, {found['pieces']} piece(s), {usage}"


def resolved() -> Iterator[str]:
    for name, periods in PERIODS.items():
        optimize(name)
        for period in periods:
            usage = run(
                "pipelines.dehomogenize", "out", "--period", period, "--verify", "--out=fine"
            )
            found = summary("fine")
            gaps = [
                found[measured] / found[promised] - 1
                for measured, promised in (
                    ("resolved_compliance", "homogenized_compliance"),
                    ("refined_homogenized_compliance", "homogenized_compliance"),
                    ("resolved_mass", "homogenized_mass"),
                )
            ]
            yield (
                f"{name} at {period}: compliance {gaps[0]:+.1%} (the mesh alone {gaps[1]:+.1%}), "
                f"mass {gaps[2]:+.2%}, {found['resolved_cells']} cells, {usage}"
            )
