"""The steps that call the user's parts. Each turns the ensemble round, and checks what it gets."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.context import Context
from hetpf.filters.inflation import Inflation
from hetpf.filters.rules.base import Rule
from hetpf.filters.stages.base import Stage
from hetpf.filters.stages.batches import batches, local_innovations
from hetpf.filters.workspace import Workspace
from hetpf.user_code.parts import OwnPart

_OF_A_CONTEXT = {*dir(Context), "exponent", "rng"}


class OwnStage(Stage):
    """ensemble ← part(ensemble, context)

    Columns whose exponent is 0 stay as they are, whatever the part returns for them.
    """

    def __init__(self, part: OwnPart) -> None:
        self.part, self.is_by_domain = part, part.is_by_domain
        called = part.function.function
        inner = getattr(called, "func", None) or getattr(called, "__self__", None)
        self.stated_kind = str(getattr(called, "kind", getattr(inner, "kind", ""))).lower()
        self.kind = "particle" if self.stated_kind == "particle" else "kalman"

    def transform(self, work: Workspace, exponents: Floats) -> None:
        ensemble, part = work.ensemble, self.part
        by_row = work.split.power * work.split.domains.by_row(exponents)
        taken = by_row > 0
        is_uniform = by_row[taken].min() == by_row.max()
        context = Context(
            work, len(ensemble), work.rng, by_row.max().item() if is_uniform else by_row
        )
        new = part.function.array(ensemble.T.shape, ensemble.T.copy(), context, **part.keywords)
        np.copyto(ensemble, new.T, where=taken[:, None])
        _require_finite(part, ensemble)


class OwnDomainStage(OwnStage):
    """ensemble ← part(ensemble, residuals, rng), for each domain

    Here residualsᵢ = R^(−1/2) (y − Hzᵢ), times the root of the stage's exponent.
    """

    needs_gaussian_errors = True

    def transform(self, work: Workspace, exponents: Floats) -> None:
        ensemble, split, part = work.ensemble, work.split, self.part
        taper, chosen = split.kalman_taper, np.logical_and(split.network.reached, exponents)
        for domains, rows in batches(split.domains, chosen, ensemble.shape[1], taper.most):
            anomalies, innovation = local_innovations(split, domains, exponents)
            residuals = innovation[..., None] - anomalies
            for count, own, padded in zip(taper.counts[domains], rows, residuals, strict=True):
                local = ensemble[own].T
                arguments = local, padded[:count].T, work.rng
                try:
                    ensemble[own] = part.function.array(local.shape, *arguments, **part.keywords).T
                except InputError as error:
                    if getattr(error.__cause__, "name", None) not in _OF_A_CONTEXT:
                        raise
                    cure = (
                        "It was called with (ensemble, residuals, rng): name its argument context"
                    )
                    raise InputError(f"{error}. {cure}") from error.__cause__


class OwnRule(Rule):
    """α = part(ensemble, context). A domain gets the mean of its columns' α."""

    def __init__(self, part: OwnPart) -> None:
        self.part = part

    def __call__(self, work: Workspace) -> None:
        domains = work.split.domains
        alpha = _by_row(self.part, work, work.split.power, 0.0)
        if not ((alpha >= 0) & (alpha <= 1)).all():
            raise _out_of_range(self.part, alpha, "from 0 to 1")
        # Without a sum where the columns agree, whose rounding would make α differ between domains.
        least, most = (
            extreme.reduceat(alpha[domains.rows.targets], domains.rows.starts[:-1])
            for extreme in (np.minimum, np.maximum)
        )
        means = np.bincount(domains.owners, alpha) / domains.rows.counts
        work.split.divide(np.clip(means, least, most))


class OwnInflation(Inflation):
    """λ = part(forecast, context)."""

    def __init__(self, part: OwnPart) -> None:
        self.part = part

    def factors(self, work: Workspace) -> Floats:
        factors = _by_row(self.part, work, 1.0, 1.0)
        if not (factors > 0).all():
            raise _out_of_range(self.part, factors, "above 0")
        return factors


def _by_row(part: OwnPart, work: Workspace, exponent: float, idle: float) -> Floats:
    """Call a part that returns a number or (rows,). Without observations, `idle` stands for it."""
    rows = len(work.ensemble)
    if not work.likelihood.values.size:
        return np.full(rows, idle)
    context = Context(work, rows, work.rng, exponent)
    values = part.function(work.ensemble.T.copy(), context, **part.keywords)
    size = work.setting.size
    if values.shape == (size,) and 1 < size < rows:
        # Each augmented row gets the mean of the state's rows in its domain, or else of all.
        owners = work.likelihood.network.domains.owners
        counts = np.bincount(owners[:size], minlength=owners.max() + 1)
        sums = np.bincount(owners[:size], values, counts.size)
        means = np.divide(sums, counts, out=np.full(counts.size, values.mean()), where=counts > 0)
        values = np.append(values, means[owners[size:]])
    if values.shape not in [(), (1,), (rows,)]:
        raise InputError(
            f"{part.function.located} returned shape {values.shape}: return a number, or ({size},)"
        )
    _require_finite(part, values)
    return np.full(rows, values)


def _require_finite(part: OwnPart, values: Floats) -> None:
    if not np.isfinite(values).all():
        raise DivergenceError(f"{part.function.located} returned values that are not finite")


def _out_of_range(part: OwnPart, values: Floats, wanted: str) -> InputError:
    found = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max())))
    return InputError(f"{part.function.located} returned {found}: keep it {wanted}")


def record_scores(
    scores: list[OwnPart],
    work: Workspace,
    analysis: Floats,
    truth: Floats | None,
    rng: np.random.Generator,
) -> None:
    """Add each score of `analysis` (state, members) to the records. `truth` is (state,) or None."""
    for part in scores:
        context = Context(work, len(analysis), rng, truth=None if truth is None else truth.copy())
        value = part.function(analysis.T.copy(), context, **part.keywords)
        if value.size != 1:
            raise InputError(
                f"{part.function.located} returned shape {value.shape}: return a number"
            )
        context.record(part.name, value.item())
