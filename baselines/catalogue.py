"""The table of baselines. Every controller in the paper is a choice of terms."""

from typing import Any, NamedTuple

from surefoot.envs.errors import InputError, unknown

EXTERNAL = "external environment"
"""The `system` of all that is not the biped or the cart."""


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
    terms: dict[str, Terms | None]
    """For each system on which it works. The floors have no model, and so no terms."""


def _anywhere(summary: str, terms: Terms | None) -> Entry:
    return Entry(summary, dict.fromkeys(("biped", "cart", EXTERNAL), terms))


def _with_contact(summary: str, terms: Terms) -> Entry:
    """The constraints are those of ground contact, which only the biped has."""
    return Entry(summary, {"biped": terms._replace(constraints=True)})


_CLF, _BARRIER, _CONTACT = BOUNDS = ("clf_bounds", "barrier_bounds", "contact_bounds")

BASELINES = {
    "clf-qp": _anywhere("CLF-QP", Terms()),
    "clf-qp-c": _with_contact("CLF-QP with constraints", Terms()),
    "cbf-clf-qp": _anywhere("CBF-CLF-QP", Terms(barriers=True)),
    "cbf-clf-qp-c": _with_contact("CBF-CLF-QP with constraints", Terms(barriers=True)),
    "robust-clf-qp": _anywhere("robust CLF-QP", Terms(bounds=(_CLF,))),
    "robust-clf-qp-c": _with_contact("robust CLF-QP with nominal constraints", Terms(bounds=(_CLF,), slacks=2)),
    "robust-clf-qp-rc": _with_contact("robust CLF-QP with robust constraints", Terms(bounds=(_CLF, _CONTACT))),
    "robust-cbf-clf-qp": _anywhere("robust CBF-CLF-QP", Terms(barriers=True, bounds=(_CLF, _BARRIER))),
    "robust-cbf-clf-qp-rc": _with_contact(
        "robust CBF-CLF-QP with robust constraints", Terms(barriers=True, bounds=BOUNDS)
    ),
    "adaptive-cbf-clf-qp": Entry(
        "the same with an estimated model and planned steps; not in the paper",
        {
            "biped": Terms(barriers=True, constraints=True, bounds=BOUNDS, adaptive=True),
            "cart": Terms(barriers=True, bounds=(_CLF, _BARRIER), adaptive=True),
        },
    ),
    "io-pd": _anywhere("input-output linearisation with linear feedback", Terms(optimise=False)),
    "zero": _anywhere("no action", None),
    "random": _anywhere("uniform random actions", None),
}


def baselines_for(system: str) -> list[str]:
    return [name for name, entry in BASELINES.items() if system in entry.terms]


def find_terms(name: str, system: str) -> Terms | None:
    if name not in BASELINES:
        raise unknown("baseline", name, BASELINES)
    if system not in BASELINES[name].terms:
        raise InputError(
            f"{name} has contact constraints or an estimator, which have no meaning on the {system}. "
            f"These work there: {', '.join(baselines_for(system))}."
        )
    return BASELINES[name].terms[system]


def refuse_unused_bounds(name: str, terms: Terms, bounds: Any) -> None:
    for key in bounds:
        if key not in terms.bounds:
            has = f"Its bounds are: {', '.join(terms.bounds)}." if terms.bounds else "It is not robust."
            raise InputError(f"{name} has no {key}. {has}")
