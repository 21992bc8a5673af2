"""Many estimators on one sample: what a fit and a study have in common."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel, is_boxed
from jaxlife.core.ranges import Params
from jaxlife.core.spelling import number, parse
from jaxlife.core.status import OK, Estimate, Interval, Status
from jaxlife.inference.bayes.likelihoods import data_for
from jaxlife.inference.bayes.posterior import CREDIBLE_INTERVALS, check_loss
from jaxlife.inference.bayes.probe.existence import probe
from jaxlife.inference.classical import intervals as confidence
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.search import maximise
from jaxlife.inference.methods import BUILT_IN as METHODS
from jaxlife.inference.methods import Context, Method, as_method
from jaxlife.inference.regions.kinds import Joint, joint
from jaxlife.inference.regions.outline import Region
from jaxlife.losses import Loss, as_loss
from jaxlife.numerics.arrays import as_float, is_traced, tracing, xp
from jaxlife.numerics.control import map_alike, stack
from jaxlife.numerics.records import Record, static
from jaxlife.targets import Target, any_target, given_data
from jaxlife.targets.predictions import alike

# A credible interval is known by its name, and a confidence interval by its procedure.
INTERVALS: dict[str, Callable[..., Any]] = {
    **confidence.BUILT_IN,
    **CREDIBLE_INTERVALS,
    "region": joint,
}


class Cell(NamedTuple):
    """The labels of one estimate or interval, and the places of its target, method and loss or interval.

    A `joint` cell is a region. It stands among the intervals, as one from 0 to its area.
    """

    target: str
    method: str
    loss: str | None
    interval: str | None
    bayes: bool
    exact: bool
    at: tuple[int, int, int]
    joint: bool = False


class Outcome(NamedTuple):
    """One entry per cell of a plan. `anchors` has, by method, each target's estimate that a loss leans to."""

    estimates: Estimate
    intervals: Interval
    anchors: dict[str, Array] | None
    # By their places among the intervals.
    regions: dict[int, Region] | None = None


class Plan(Record):
    """Targets crossed with methods, and with the losses and intervals that each method serves."""

    targets: tuple[Target, ...]
    losses: tuple[Loss, ...]
    level: Any
    methods: tuple[Method, ...] = static()
    kinds: tuple[Any, ...] = static()
    estimates: tuple[Cell, ...] = static()
    intervals: tuple[Cell, ...] = static()
    free: int = static()
    boxed: bool = static()

    @classmethod
    def of(
        cls,
        model: BaseModel,
        methods: Any = None,
        losses: Any = None,
        targets: Any = None,
        intervals: Any = None,
        level: float = 0.95,
        sample: Any = None,
    ) -> "Plan":
        """Read and check the parts.

        `sample` shows a user's own estimator the shapes that it will be given.
        """
        named_targets = _labelled("target", targets, model.free, lambda item: any_target(item, model))
        named_methods = _labelled("method", methods, ["mle"], lambda item: as_method(item, model, sample))
        named_losses = _labelled("loss", losses, ["squared"], as_loss)
        named_kinds = _labelled(
            "interval", intervals, [], lambda item: parse(str(item), "interval", INTERVALS)
        )
        joints = {label: one.bound(model) for label, one in named_kinds.items() if isinstance(one, Joint)}
        named_kinds |= joints
        estimates, cells = [], []
        for t, (target_label, target) in enumerate(named_targets.items()):
            for m, (label, method) in enumerate(named_methods.items()):
                cell = Cell(target_label, label, None, None, method.bayes, method.exact, (t, m, -1))
                estimates += [] if method.bayes else [cell]
                for k, (loss_label, loss) in enumerate(named_losses.items() if method.bayes else []):
                    check_loss(loss, target, method.name, method.has_intervals)
                    estimates.append(cell._replace(loss=loss_label, at=(t, m, k)))
                for k, (kind_label, kind) in enumerate(named_kinds.items()):
                    # A confidence interval would cover the median of a prediction, and not the failure.
                    if (
                        kind_label not in joints
                        and method.gives(kind)
                        and (method.bayes or not target.is_random)
                    ):
                        cells.append(cell._replace(interval=kind_label, at=(t, m, k)))
        for label, one in joints.items():
            places = len(named_targets), list(named_kinds).index(label)
            cells += _region_cells(label, one, named_methods, *places)
        for label, kind in named_kinds.items():
            if not any(cell.interval == label for cell in cells):
                if kind not in CREDIBLE_INTERVALS and all(one.is_random for one in named_targets.values()):
                    raise InputError(
                        f"{label} is no prediction interval; use equal_tailed or hpd, under quadrature, "
                        "conjugate, gibbs or nuts"
                    )
                able = "quadrature, conjugate, gibbs or nuts" if kind in CREDIBLE_INTERVALS else "mle"
                raise InputError(f"no chosen method gives the interval {label}; add the method {able}")
        level = number("interval", "level", level, "between 0 and 1")
        return cls(
            # Every cell has a target, so the regions share a last one that nothing estimates.
            (*named_targets.values(), *[any_target(model.free[0], model)] * bool(joints)),
            tuple(named_losses.values()),
            level,
            methods=tuple(named_methods.values()),
            kinds=tuple(named_kinds.values()),
            estimates=tuple(estimates),
            intervals=tuple(cells),
            free=len(model.free),
            boxed=is_boxed(model),
        )

    def check(self, model: BaseModel, sample: Any, scheme: Any = None) -> None:
        """Refuse a method or an interval that cannot serve this model and kind of sample."""
        for target in () if is_traced(sample) else self.targets:
            given_data(target, model, sample)
        for method in (*self.methods, *self._anchors.values()):
            method.refuse_unless_suited(model, sample)
        for procedure in self._procedures:
            procedure.check(model.source, sample, scheme)

    def given(self, sample: Any) -> "Plan":
        """The plan once its predictions know their units. With too few, they will be `invalid`."""
        targets = tuple(target.given(sample) for target in self.targets)
        return self.replace(targets=alike(targets) if tracing() else targets)

    @property
    def cells(self) -> tuple[Cell, ...]:
        return *self.estimates, *self.intervals

    @property
    def predicts(self) -> bool:
        return any(target.is_random for target in self.targets)

    @property
    def _procedures(self) -> list[confidence.Procedure]:
        return [kind for kind in self.kinds if isinstance(kind, confidence.Procedure)]

    @property
    def random(self) -> list[str]:
        """The methods and intervals that use the key."""
        return [part.name for part in (*self.methods, *self._procedures) if part.random]  # type: ignore[attr-defined]

    @property
    def takes_empty_rows(self) -> bool:
        """Whether the samples may be padded, and the estimators kept from seeing the scheme."""
        return not any(method.own for method in self.methods) and not any(
            one.reads_design for one in self._procedures
        )

    @public
    def run(
        self, model: BaseModel, sample: Any, key: Any, scheme: Any = None, thorough: bool = True
    ) -> Outcome:
        """Every estimate and interval. Unless `thorough`, see `needs_second_look`."""
        context = self.context(model, sample, key, "auto" if thorough else "quick")
        plan = self if thorough else self.replace(targets=tuple(map(self._hurried, self.targets)))
        return plan.read(context, [method(context) for method in self.methods], scheme)

    def _hurried(self, target: Target) -> Target:
        # Only some methods get a second look.
        mendable = target.is_random or all(method.improvable for method in self.methods)
        return target.hurried() if mendable else target

    def context(self, model: BaseModel, sample: Any, key: Any, search: str) -> Context:
        """What the methods share: above all the MLE, which is found once."""
        wanted = (
            search == "wide" or "mle" in self._anchors or any(method.needs_mle for method in self.methods)
        )
        whole = any(loss.needs_distribution for loss in self.losses) or any(c.bayes for c in self.intervals)
        return Context(
            model,
            sample,
            key,
            Fit(**vars(maximise(model, sample, search))) if wanted else None,
            search,
            whole,
        )

    def read(self, context: Context, results: Sequence[Any], scheme: Any = None) -> Outcome:
        """The outcome, from each method's fit or posterior."""
        if any(target.awaits_data for target in self.targets):
            return self.given(context.sample).read(context, results, scheme)
        estimates: dict[Cell, Estimate] = {}
        intervals: dict[Cell, Interval] = {}
        regions: dict[int, Region] = {}
        fits = dict(zip(self.methods, results, strict=True))
        anchors = {name: fits.get(one) or one(context) for name, one in self._anchors.items()}
        for m, (method, result) in enumerate(zip(self.methods, results, strict=True)):
            result = result.replace(_anchors=anchors) if anchors and method.bayes else result
            cells = [cell for cell in self.estimates if cell.at[1] == m]
            asks = list(map(self._ask, cells))
            points = (
                result._estimates(asks)
                if method.bayes
                else map_alike(result.estimate, [ask[:1] for ask in asks])
            )
            estimates.update(zip(cells, points, strict=True))
            for k, kind in enumerate(self.kinds):
                cells = [cell for cell in self.intervals if cell.at[1:] == (m, k)]
                if cells and cells[0].joint:
                    region = regions[self.intervals.index(cells[0])] = kind(result, self.level)
                    intervals[cells[0]] = Interval.of(xp.zeros(()), region.area, region.status)
                elif cells:
                    targets = [self.targets[cell.at[0]] for cell in cells]
                    found = self._intervals(kind, targets, result, context.key, scheme)
                    intervals.update(zip(cells, found, strict=True))
        none = Interval(*np.zeros((2, 0)), Status(np.zeros(0, np.int8)))  # type: ignore[arg-type, call-arg]
        leanings = {
            name: xp.stack([fit.estimate(target).value for target in self.targets])
            for name, fit in anchors.items()
        }
        return Outcome(
            stack([estimates[cell] for cell in self.estimates]),
            stack([intervals[cell] for cell in self.intervals]) if intervals else none,
            leanings,
            regions,
        )

    def needs_second_look(self, outcome: Outcome) -> Array:
        """Whether a thorough run might mend a failure in the outcome of a quick one."""
        codes = xp.concatenate([outcome.estimates.status.code, outcome.intervals.status.code])
        owners = np.array([cell.at[1] for cell in self.cells])
        needed, targets = xp.zeros((), bool), [self.targets[t] for t in _targets_of(self.cells)]
        if self.predicts:
            codes = xp.where(xp.array([target.possible for target in targets]), codes, 0)
        integrated = np.array([target.is_costly for target in targets])
        for m, method in enumerate(self.methods):
            status = Status(codes[np.flatnonzero(owners == m)])
            # Along one axis, a search that ran away has seen all there is.
            failed = (status == "not_converged") | ((status == "boundary") & (self.free > 1))
            if method.tilts:
                # A wider search can mend a missing posterior mode, which fails every cell, but not a missing
                # tilted one. Under bounded priors a mode on the edge is usual, and no failure of the search.
                failed = failed & failed.all() & ((status != "boundary") | (not self.boxed))
            if method.exact:
                failed = failed | (status == "inaccurate") | (status == "invalid")
            elif (hurried := integrated[owners == m]).any():
                failed = failed | (hurried & (status == "inaccurate"))
            needed = needed | failed.any() & method.improvable
        return needed

    def truths(self, truth: Params) -> tuple[Array, Array]:
        """Each estimate's and each interval's target, at the true parameters; NaN if it awaits data."""
        at = lambda target: as_float(np.nan) if target.awaits_data else target(truth)
        values = xp.stack([at(target) for target in self.targets])
        return values[_targets_of(self.estimates)], values[_targets_of(self.intervals)]

    def futures(self, truth: Params, chance: Array) -> Array:
        """For each cell of a prediction, the failure time that has the probability `chance` below it."""
        random = [t for t, target in enumerate(self.targets) if target.is_random]
        times = map_alike(lambda one: one(truth), [(self.targets[t].drawn(chance),) for t in random])
        return xp.stack([times[random.index(cell.at[0])] for cell in self.cells if cell.at[0] in random])

    def realised_losses(self, outcome: Outcome, truths: Any) -> Array:
        """The loss that each Bayes estimate incurs at the truth; NaN for the others."""
        truths = truths[0] if isinstance(truths, tuple) else truths
        values = outcome.estimates.value
        realised = []
        for i, cell in enumerate(self.estimates):
            leaning = (outcome.anchors or {}).get(self.losses[cell.at[2]].anchor or "")
            anchor = None if leaning is None else leaning[..., cell.at[0]]
            loss = self.losses[cell.at[2]].value if cell.bayes else lambda d, *_: xp.full_like(d, xp.nan)
            realised.append(loss(values[..., i], truths[..., i], anchor))
        return xp.stack(realised, -1)

    def verdicts(
        self, model: BaseModel, sample: Any, outcome: Outcome, costly: bool = True
    ) -> dict[Cell, Any]:
        """The tail probe's verdict on each Bayes cell."""
        found: dict[Cell, Any] = {}
        for likelihood in self.likelihoods:
            each = self._verdicts(model, sample, outcome, likelihood, costly)
            found |= {cell: one for cell, one in each.items() if self._likelihood(cell) == likelihood}
        return found

    @property
    def likelihoods(self) -> list[str]:
        """Those that the Bayes methods take."""
        return list(dict.fromkeys(method.likelihood for method in self.methods if method.bayes))

    def _likelihood(self, cell: Cell) -> str:
        return self.methods[cell.at[1]].likelihood

    def _verdicts(
        self, model: BaseModel, sample: Any, outcome: Outcome, likelihood: str, costly: bool
    ) -> dict[Cell, Any]:
        # One estimate of each pair of target and loss tells the probe roughly where it lies.
        near: dict[tuple[int, int], Any] = {}
        for i, cell in enumerate(self.estimates):
            wanted = costly or not self.targets[cell.at[0]].is_costly
            if cell.bayes and self._likelihood(cell) == likelihood and wanted:
                value, known = outcome.estimates.value[i], near.get(cell.at[::2], np.nan)
                near[cell.at[::2]] = xp.where(xp.isnan(known), value, known)
        data = data_for(likelihood, model, sample)
        asks = [(self.targets[t].given(sample), self.losses[k], d) for (t, k), d in near.items()]
        whole, each = probe(model, data, asks)
        by_pair = dict(zip(near, each, strict=True))
        return {
            **{cell: by_pair[cell.at[::2]] for cell in self.estimates if cell.bayes and cell.at[::2] in near},
            **{cell: whole for cell in self.intervals if cell.bayes},
        }

    def probe(
        self, model: BaseModel, sample: Any, outcome: Outcome, costly: bool = True
    ) -> tuple[Status, Status]:
        """`improper`, `diverges` or `ok` for each estimate and each interval.

        Unless `costly`, an estimate that needs an integral at every node is passed over, and has the code −1.
        """
        verdicts = self.verdicts(model, sample, outcome, costly)
        code = lambda cell: verdicts[cell].status.code if cell in verdicts else -1 if cell.bayes else OK.code
        codes = lambda cells: list(map(code, cells))
        return Status(xp.array(codes(self.estimates), np.int8)), Status(
            xp.array(codes(self.intervals), np.int8)
        )

    @property
    def _anchors(self) -> dict[str, Method]:
        """The classical methods that balanced losses lean to."""
        bayes = any(method.bayes for method in self.methods)
        return {loss.anchor: METHODS[loss.anchor]() for loss in self.losses if loss.anchor and bayes}

    def _ask(self, cell: Cell) -> tuple[Target, Loss]:
        return self.targets[cell.at[0]], self.losses[cell.at[2]]

    def _intervals(
        self, kind: Any, targets: list[Target], result: Any, key: Any, scheme: Any
    ) -> list[Interval]:
        if kind in CREDIBLE_INTERVALS:
            one = lambda posterior, target: posterior.interval(target, kind, self.level)
            return map_alike(partial(one, result), [(target,) for target in targets])
        key = jax.random.fold_in(key, 1) if is_traced(key) else key
        return confidence.confidence_intervals(kind, result, targets, self.level, key=key, scheme=scheme)


def _region_cells(label: str, kind: Joint, methods: dict[str, Method], t: int, k: int) -> list[Cell]:
    cells = [
        Cell(", ".join(kind.parameters), name, None, label, method.bayes, method.exact, (t, m, k), True)
        for m, (name, method) in enumerate(methods.items())
        if method.has_intervals and method.has_errors and method.comparable and method.bayes == kind.bayes
    ]
    if not cells:
        able = "quadrature, gibbs or nuts" if kind.bayes else "mle"
        raise InputError(f"no chosen method gives {label}; add the method {able}")
    return cells


def _labelled(kind: str, items: Any, default: Iterable[str], read: Callable[[Any], Any]) -> dict[str, Any]:
    """Parts by label: a text as it was typed, an object as it spells itself. A repeated text is dropped."""
    if isinstance(items, np.ndarray):
        items = items.tolist()
    if items is not None and not isinstance(items, list | tuple):
        items = [items]
    labelled: dict[str, Any] = {}
    for item in items or default:
        part = read(item)
        label = (
            item.strip() if isinstance(item, str) else part.name if isinstance(part, Method) else str(part)
        )
        if label in labelled and not isinstance(item, str):
            raise InputError(f'two {kind} entries are both called "{label}"; give each its own name')
        labelled[label] = part
    return labelled


def _targets_of(cells: Sequence[Cell]) -> np.ndarray:
    return np.array([cell.at[0] for cell in cells], int)
