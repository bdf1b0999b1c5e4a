"""The table of baselines. Every controller in the paper is a choice of terms."""

from typing import NamedTuple

from surefoot.envs.errors import InputError, unknown


class Terms(NamedTuple):
    barriers: bool = False
    constraints: bool = False
    bounds: tuple[str, ...] = ()
    """Which terms are robust, by the names of their bounds."""
    slacks: int = 1
    optimise: bool = True
    adaptive: bool = False


class Entry(NamedTuple):
    summary: str
    terms: Terms | None = None
    """None for the floors, which have no model."""

    @property
    def systems(self) -> tuple[str, ...]:
        """The constraints are those of ground contact, which the cart lacks."""
        return ("biped",) if self.terms and self.terms.constraints and not self.terms.adaptive else ("biped", "cart")

    def works_on(self, system: str) -> bool:
        """A user's own system takes all that need no knowledge of the biped or the cart."""
        return system in self.systems or not (self.terms and self.terms.constraints)


_CLF, _BARRIER, _CONTACT = "clf_bounds", "barrier_bounds", "contact_bounds"

BASELINES = {
    "clf-qp": Entry("CLF-QP", Terms()),
    "clf-qp-c": Entry("CLF-QP with constraints", Terms(constraints=True)),
    "cbf-clf-qp": Entry("CBF-CLF-QP", Terms(barriers=True)),
    "cbf-clf-qp-c": Entry("CBF-CLF-QP with constraints", Terms(barriers=True, constraints=True)),
    "robust-clf-qp": Entry("robust CLF-QP", Terms(bounds=(_CLF,))),
    "robust-clf-qp-c": Entry(
        "robust CLF-QP with nominal constraints", Terms(constraints=True, bounds=(_CLF,), slacks=2)
    ),
    "robust-clf-qp-rc": Entry(
        "robust CLF-QP with robust constraints", Terms(constraints=True, bounds=(_CLF, _CONTACT))
    ),
    "robust-cbf-clf-qp": Entry("robust CBF-CLF-QP", Terms(barriers=True, bounds=(_CLF, _BARRIER))),
    "robust-cbf-clf-qp-rc": Entry(
        "robust CBF-CLF-QP with robust constraints",
        Terms(barriers=True, constraints=True, bounds=(_CLF, _BARRIER, _CONTACT)),
    ),
    "adaptive-cbf-clf-qp": Entry(
        "the same with an estimated model and planned steps; not in the paper",
        Terms(barriers=True, constraints=True, bounds=(_CLF, _BARRIER, _CONTACT), adaptive=True),
    ),
    "io-pd": Entry("input-output linearisation with linear feedback", Terms(optimise=False)),
    "zero": Entry("no action"),
    "random": Entry("uniform random actions"),
}


def find_baseline(name: str, system: str) -> Entry:
    if name not in BASELINES:
        raise unknown("baseline", name, BASELINES)
    working = [other for other, entry in BASELINES.items() if entry.works_on(system)]
    if name not in working:
        raise InputError(
            f"{name} has contact constraints or an estimator, which have no meaning on the {system}. "
            f"These work there: {', '.join(working)}."
        )
    summary, terms = BASELINES[name]
    if terms and terms.constraints and system == "cart":
        terms = terms._replace(constraints=False, bounds=(_CLF, _BARRIER))
    return Entry(summary, terms)
