"""Orbits that settle, and those that only seem to."""

import mpmath
import numpy as np
import pytest

import scanner
from scanner import Model
from tests.helpers import PREDATOR_PREY, extinct, plane, point, words


def test_slow_convergence_near_a_flip_is_not_period_two():
    r = 3 - np.geomspace(1e-8, 0.01, 60)
    found = scanner.scan("logistic", {"r": r})
    regimes = words(found.regime)
    assert set(regimes) <= {"fixed_point", "unresolved"}
    assert (regimes[r < 2.999] == "fixed_point").all()
    settled = regimes == "fixed_point"
    np.testing.assert_allclose(found.lyapunov[settled], np.log(r - 2)[settled], atol=1e-12)


def test_a_small_two_cycle_just_past_a_flip_is_not_a_fixed_point():
    r = 3 + np.geomspace(1e-8, 0.01, 60)
    found = scanner.scan("logistic", {"r": r})
    assert set(words(found.regime)) <= {"periodic", "unresolved"}
    assert (found.period[r > 3.001] == 2).all()
    exact = np.log(4 + 2 * r - r**2) / 2
    np.testing.assert_allclose(
        found.lyapunov[found.period == 2], exact[found.period == 2], atol=1e-9
    )


def test_slow_convergence_near_neimark_sacker_is_not_a_torus():
    found = scanner.scan("gompertz", {"c": np.e - np.geomspace(1e-4, 0.1, 60)})
    assert set(words(found.regime)) <= {"fixed_point", "unresolved"}
    assert (words(found.regime)[-15:] == "fixed_point").all()


@pytest.mark.parametrize(
    ("r", "period"),
    [(3.2, 2), (3.55, 8), (3.567, 16), (3.5692, 32), (3.5698, 64), (3.74, 5), (3.63, 6)],
)
def test_periods_are_least_and_exponents_exact(r, period):
    found = point("logistic", {"r": r})
    with mpmath.workdps(30):
        x, growth = mpmath.mpf(0.3), 0
        for step in range(6000 + period):
            growth += mpmath.log(abs(r * (1 - 2 * x))) if step >= 6000 else 0
            x = r * x * (1 - x)
    assert (found.regime, found.period, found.lyapunov_error) == ("periodic", period, 0)
    assert found.lyapunov == pytest.approx(float(growth) / period, abs=1e-9)


def test_a_cycle_longer_than_max_period_is_unresolved():
    assert point("logistic", {"r": 3.567}, max_period=8).regime == "unresolved"


def test_a_cycles_samples_are_in_step_with_the_orbit():
    found = point("logistic", {"r": 3.83}, samples=7)
    np.testing.assert_allclose(
        found.orbit[:, 0], scanner.orbit("logistic", {"r": 3.83}, steps=10_000).x[-7:]
    )
    cycle = found.orbit[:3, 0]
    for name, expected in {
        "minimum": cycle.min(),
        "maximum": cycle.max(),
        "mean": cycle.mean(),
    }.items():
        assert found[name][0] == pytest.approx(float(expected))


@pytest.mark.parametrize("predator", [1e-40, 1e-250])
def test_an_orbit_that_lingers_by_a_saddle_has_not_settled(predator):
    found = point("gompertz", {"c": 1.2, "y": predator})
    assert (found.regime, extinct(found)) == ("fixed_point", [])
    np.testing.assert_allclose(found["mean"], [1 / 1.2, 0.3 * np.log(1.2)])


def test_an_orbit_still_by_a_saddle_at_the_end_is_unresolved():
    found = point("gompertz", {"c": 1.002, "y": 1e-40})
    assert (found.regime, extinct(found)) == ("unresolved", [])


def test_a_superstable_cycle_is_very_negative_and_never_nan():
    for early_stop in (True, False):
        over = {"r": [2, 1 + 5**0.5], "x": [0.3, 0.5]}
        found = scanner.scan(
            "logistic", over, outputs=["lyapunov", "spectrum"], early_stop=early_stop
        )
        assert (found.lyapunov < -15).all()
        assert (found.spectrum < -15).all()


def test_an_orbit_that_lands_on_a_repelling_cycle_reports_it():
    found = point("logistic", {"r": 4, "x": 0.25})
    assert (found.regime, found["mean"][0]) == ("fixed_point", 0.75)
    assert found.lyapunov == pytest.approx(np.log(2), abs=1e-14)
    found = point(Model({"x": "x^2 - 3"}, {}, {"x": -1}))  # -1, -2, 1, -2, ...
    assert (found.regime, found.period) == ("periodic", 2)
    assert found.lyapunov == pytest.approx(np.log(8) / 2, abs=1e-14)


def test_distances_respect_the_wrap():
    model = Model({"t": "t - 1.5*sin(t) + w"}, {"w": 0}, {"t": 1}, wrap={"t": "2*pi"})
    found = point(model)  # lands on either side of 0 in turn
    assert (found.regime, found.period) == ("fixed_point", 1)
    assert found.lyapunov == pytest.approx(np.log(0.5), abs=1e-12)
    turning = Model({"t": "t + 1/3 - 0.05*sin(6*pi*t)"}, {}, {"t": 0.99}, wrap={"t": 1})
    assert point(turning).period == 3


def test_allee_is_bistable():
    found = scanner.scan("allee", {"x": "0.01..1.2:40", "y": "0.01..0.6:40"})
    regimes = words(found.regime)
    assert set(regimes.ravel()) == {"fixed_point", "collapsed"}
    assert (regimes[found.x < 0.1] == "collapsed").all()  # below the Allee threshold
    x, y = np.meshgrid(found.x, found.y, indexing="ij")
    for _ in range(3000):
        x, y = x * np.exp((1 - x) * (x - 0.1) - y), y * np.exp(0.8475 * x - 0.5469)
    assert ((regimes == "collapsed") == (x < 1e-9)).all()


@pytest.mark.parametrize("name", PREDATOR_PREY)
def test_an_orbit_on_a_stable_fixed_point_is_called_that(name):
    outputs = ["regime", "orbit", "stability", "fixed_point_state"]
    found = scanner.scan(name, plane(name, 48), outputs=outputs, samples=1, early_stop=False)
    distance = abs(found.orbit[:, :, 0] - found.fixed_point_state).max("variable", skipna=False)
    settled = ((distance < 1e-9) & (found.stability == 2)).any("fixed_point").values
    assert settled.sum() > 100
    assert set(words(found.regime)[settled]) <= {"fixed_point", "collapsed"}
