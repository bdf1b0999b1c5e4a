"""How far the true plant departs from what each robust row assumed.

A row's residual is the true value of its virtual input ν less the nominal one. The row's promise holds while
that is at most Δ1max + Δ2max |ν|. An infeasible tick promises nothing.
Rates come from the controller's next tick, and forces from the true plant.
"""

import math

import numpy as np

from surefoot.baselines.qp.problem import SOLVED
from surefoot.baselines.tick import PHASES
from surefoot.envs.biped.episode import IMPACT_ALLOWANCE, step_time
from surefoot.envs.episode import RUNNING
from surefoot.envs.jit import Array, Record, kernel, record

TERMS = {"clf_bounds": "clf", "barrier_bounds": "barrier", "contact_bounds": "contact"}
CLF, BARRIER, CONTACT = range(len(TERMS))
FACTORS = np.arange(13) / 20
"""The values of Δ2max for which a survey finds the Δ1max that was needed.

Only 1 − Δ2max of the input can be counted on, so larger ones soon make the QP infeasible.
"""

_IDLE_WEIGHT = 1e-6
_ROW = record(nominal=float, scale=float, known=float, bounds=(2,), kept=float, phase=int, reciprocal_rate=float)


def survey_type(rows: int) -> np.dtype:
    """An episode's worst case, and sums of |ν| and of Δ1max's factor, weighted toward ticks on which the row binds."""
    cells = len(TERMS), PHASES, rows
    return record(needed=(*cells, len(FACTORS)), weight=cells, size=cells, scale=cells)


def watch_type(outputs: int, rows: int) -> np.dtype:
    return record(
        checked=(len(TERMS),),
        left=(len(TERMS),),
        infeasible=bool,
        failed=bool,
        # What the last tick predicted, if it ran smoothly.
        predicted=bool,
        rows=np.dtype((_ROW, (len(TERMS), rows))),
        barriers=int,
        barrier=(rows,),
        lyapunov_gain=(outputs,),
        output_rate=(outputs,),
    )


@kernel
def watch_smooth(
    ticks: Array, laws: Array, episodes: Array, ids: Array, period: float, cone: float, watches: Array, surveys: Array
) -> None:
    for index in ids:
        watch = watches[index]
        _follow(ticks[index], laws[0], period, watch, surveys[index : index + 1], True)
        watch.failed = episodes[index].outcome != RUNNING


@kernel
def watch_biped(
    ticks: Array, laws: Array, episodes: Array, ids: Array, period: float, cone: float, watches: Array, surveys: Array
) -> None:
    """Ticks that hold an impact, or that begin within its allowance, are outside the continuous dynamics."""
    law = laws[0]
    for index in ids:
        tick, episode, watch, survey = ticks[index], episodes[index], watches[index], surveys[index : index + 1]
        smooth = step_time(episode) - period > (1e-9 if episode.rigid else IMPACT_ALLOWANCE)
        _follow(tick, law, period, watch, survey, smooth)
        if watch.predicted and law.use_constraints:
            along = episode.foot_forces[episode.stance, 0] - _applied(tick.force_drift[0], tick.force_gain[0], tick)
            normal = episode.foot_forces[episode.stance, 1] - _applied(tick.force_drift[1], tick.force_gain[1], tick)
            left = False
            for i, residual in enumerate((-normal, along - cone * normal, -along - cone * normal)):
                nominal = _applied(tick.constraint_drift[i], tick.constraint_gain[i], tick)
                _expect(watch.rows[CONTACT, i], nominal, 1.0, 0.0, law.contact_bounds[tick.phase, i], tick)
                left |= _exceeds(watch, survey, CONTACT, i, residual)
            _count(watch, CONTACT, left)
        watch.failed = episode.outcome != RUNNING


@kernel
def _follow(tick: Record, law: Record, period: float, watch: Record, survey: Array, smooth: bool) -> None:
    """Hold the last tick's predictions against this one, then note this one's."""
    if watch.predicted:
        true = 0.0
        for i in range(len(tick.output)):
            true += watch.lyapunov_gain[i] * (tick.output_rate[i] - watch.output_rate[i]) / period
        _count(watch, CLF, _exceeds(watch, survey, CLF, 0, true - watch.rows[CLF, 0].nominal))
        left = False
        for i in range(watch.barriers):
            true = (watch.barrier[i] - tick.barrier[i]) / period
            left |= _exceeds(watch, survey, BARRIER, i, true - watch.rows[BARRIER, i].nominal)
        if watch.barriers:
            _count(watch, BARRIER, left)
    watch.infeasible |= tick.status != SOLVED and not watch.failed
    watch.predicted = smooth and tick.status == SOLVED and not watch.failed
    watch.barriers = tick.barriers * law.use_barriers

    for i in range(len(tick.output)):
        watch.lyapunov_gain[i] = tick.lyapunov_gain[i]
        watch.output_rate[i] = tick.output_rate[i] + tick.output_drift[i] * period
    nominal = _applied(0.0, tick.lyapunov_gain, tick)
    _expect(watch.rows[CLF, 0], nominal, 1.0, math.inf, law.clf_bounds[tick.phase, 0], tick)
    for i in range(watch.barriers):
        value = watch.barrier[i] = tick.barrier[i]
        drift = law.barrier_gain[i] * tick.distance_rate[i] + tick.distance_drift[i]
        scale = value**2 if law.reciprocal else 1.0
        nominal, known = -_applied(drift, tick.distance_gain[i], tick), -law.barrier_rate[i] * value * scale
        _expect(watch.rows[BARRIER, i], nominal, scale, known, law.barrier_bounds[tick.phase, i], tick)
        watch.rows[BARRIER, i].reciprocal_rate = law.barrier_rate[i] * law.reciprocal


@kernel
def _applied(drift: float, gain: Array, tick: Record) -> float:
    for j in range(len(gain)):
        drift += gain[j] * tick.problem.solution[j]
    return drift


@kernel
def _expect(row: Record, nominal: float, scale: float, known: float, bounds: Array, tick: Record) -> None:
    row.nominal, row.scale, row.known, row.kept, row.phase = nominal, scale, known, 1.0 - tick.shrinkage, tick.phase
    row.bounds[0], row.bounds[1] = bounds[0], bounds[1]


@kernel
def _exceeds(watch: Record, surveys: Array, term: int, i: int, residual: float) -> bool:
    """`surveys` holds this slot's survey, or none."""
    row = watch.rows[term, i]
    size, scale = row.kept * abs(row.nominal), max(row.kept * row.scale, 1e-12)
    margin = row.bounds[0] * scale + row.bounds[1] * size
    for survey in surveys:
        for k in range(len(FACTORS)):
            excess = max(residual - FACTORS[k] * size, 0.0)
            needed = excess / scale
            if row.reciprocal_rate:  # the margin is Δ1max h², but a Δ1max keeps h above Δ1max / γ
                needed = min(needed, np.cbrt(excess * row.reciprocal_rate**2))
            survey.needed[term, row.phase, i, k] = max(survey.needed[term, row.phase, i, k], needed)
        weight = 1.0 if row.known + row.nominal + margin > -1e-6 else _IDLE_WEIGHT
        survey.weight[term, row.phase, i] += weight
        survey.size[term, row.phase, i] += weight * size
        survey.scale[term, row.phase, i] += weight * scale
    return residual > margin


@kernel
def _count(watch: Record, term: int, left: bool) -> None:
    watch.checked[term] += 1.0
    watch.left[term] += left
