"""`surefoot.Controller`."""

import abc
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from surefoot.baselines.qp.config import BOUNDS
from surefoot.baselines.terms.terms import Terms
from surefoot.envs.core.errors import unknown
from surefoot.envs.core.jit import Array


class Assumption(NamedTuple):
    """The arguments of `Controller.assume`."""

    size: ArrayLike | None = None
    scale: ArrayLike | None = None
    weights: ArrayLike | None = None
    estimate: ArrayLike | None = None


class Controller(abc.ABC):
    """A control method of your own, written once for every system. Subclass it, and write `act`.

    It goes wherever a baseline's name does: in `evaluate`, `challenge`, `stress`, `calibrate`, `shielded` and
    `make_baseline`, and as `module:Class(argument=value)` in commands. Your constructor need not call this class's.

    **Batches.** `act` gets many episodes at once. Row i is one episode until `terms.first[i]` says that another has
    begun, and the number of rows stays the same. Rows must not affect each other. Keep what an episode remembers in
    `memory`. Trial calls check this, and a controller that fails them gets a fresh copy for each episode, one at a
    time, with a warning. Your own object is never changed.

    **Bounds.** Constructor arguments named `clf_bounds`, `barrier_bounds` and `contact_bounds` are taken to be the
    paper's (Δ1max, Δ2max): one pair, or a pair for each group or row. Evaluations then count how often the true plant
    left them, and `calibrate` sets them, with a pair for each row. `assume` says what they bound.

    Attributes:
        control_hz: Its rate. None is that of the shipped QP controllers: 1,000 Hz on the biped, 500 Hz on the
            humanoid, 100 Hz on the cart, and 1/`dt` on a `System`.
        model_parameters: Those of `nominal_model`, such as `{"gait": "library"}`. Set them on the class, or in the
            constructor.
        memory: The arrays of `initial_memory`, as `act` has left them. It may change them or replace them.
    """

    control_hz: float | None = None
    model_parameters: Mapping[str, Any] = {}
    memory: dict[str, Array]
    _surefoot_arguments: dict[str, Any]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        controller = super().__new__(cls)
        controller.__dict__["_surefoot_arguments"] = _by_name(cls, arguments, keywords)
        return controller

    @abc.abstractmethod
    def act(self, terms: Terms) -> ArrayLike:
        """The actions, of shape (n, actions). They are clipped to their range."""

    def initial_memory(self, terms: Terms) -> Mapping[str, ArrayLike]:
        """What an episode remembers at its start, as named arrays with a row for each episode. By default, nothing.

        It is called before `act` whenever an episode begins, and `memory` takes the rows where `terms.first` is true.
        """
        return {}

    def learn_from(self, traces: Sequence[Mapping[str, Array]]) -> Mapping[str, Any]:
        """New arguments for its constructor, fitted to traces of its own training episodes. By default, none.

        `calibrate` calls it before it measures the bounds on other episodes. A trace has what `act` logged and the
        model's true errors, under the keys of docs/files.md. The values must be ones that JSON can hold. If the
        constructor takes `exploring`, that is True in the episodes of those traces, and False in all others.
        """
        return {}

    def log(self, **arrays: ArrayLike) -> None:
        """Within `act`: put arrays in the traces as `log_NAME`, and in the report. Each has a row for each episode.

        Four names stand beside the baselines' own: `lyapunov` for V, `barriers` for each barrier's h, `slacks`, and
        `status` for the status of `solve_qp`, which also gives the column `qp_failures`.
        """
        self.__dict__.setdefault(LOGGED, {}).update(arrays)

    def assume(
        self,
        bounds: str,
        *,
        size: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        estimate: ArrayLike | None = None,
    ) -> None:
        """Within `act`: say what one of its bounds stands for on this tick. It changes no action.

        The controller assumes that  error ≤ estimate + Δ1max · scale + Δ2max · abs(size),  in each row. The error is
        how much worse the true plant is than the model: by how much g̈ is lower, a constraint higher, or V̇ higher.
        Barriers and constraints need no call if the defaults are right.

        Args:
            bounds: "clf_bounds", "barrier_bounds" or "contact_bounds".
            size: Of shape (n, rows). By default it is the model's g̈, constraint or `weights` · ÿ, at the action.
            scale: Of the same shape, or a number. By default it is 1.
            weights: "clf_bounds" needs these: ∂V/∂ẏ, of shape (n, outputs). For "barrier_bounds" they are the γb of
                h = γb g + ġ. The error is then that of ḣ, which includes what holding the action does to g.
            estimate: The part of the error that the controller has allowed for, as an observer does. By default, 0.
        """
        if bounds not in BOUNDS:
            raise unknown("bounds", bounds, BOUNDS)
        self.__dict__.setdefault(ASSUMED, {})[bounds] = Assumption(size, scale, weights, estimate)


LOGGED, ASSUMED = "_surefoot_logged", "_surefoot_assumed"
"""The attributes in which a controller holds those of the present tick."""


def arguments_of(controller: Controller) -> dict[str, Any]:
    """What its constructor was given, by name, with the defaults of the rest."""
    return dict(controller._surefoot_arguments)


def _by_name(kind: type[Controller], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
    signature = inspect.signature(kind.__init__)
    try:
        bound = signature.bind_partial(None, *arguments, **keywords)
    except TypeError:  # the constructor will say what is wrong
        return {}
    bound.apply_defaults()
    named: dict[str, Any] = {}
    for name, value in list(bound.arguments.items())[1:]:
        form = signature.parameters[name].kind
        if form is inspect.Parameter.VAR_KEYWORD:
            named |= value
        elif form is not inspect.Parameter.VAR_POSITIONAL:
            named[name] = value
    return named
