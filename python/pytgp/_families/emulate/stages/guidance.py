"""Lets members lean on a cheaper code's prediction, if that adds evidence.

As a trend it gives the model of Kennedy and O'Hagan (2000), in the recursive form of Le Gratiet and
Garnier (2014). As a feature too it gives the curved one of Perdikaris and others (2017). All other
members ignore it, so a cheaper code that does not help leaves the search as it would have been.
"""

from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.candidates import by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Cheaper, PolynomialTrend


def add(pool: Pool, runner: Runner) -> None:
    fitter, column = pool.fitter, pool.fitter.data.sites.guide_column
    if column is None:
        return
    origin, plain = pool.lineages[0][0], by_evidence(pool.singles)[0]
    tasks = [partial(fitter.fit, each) for each in _starts(fitter, origin.member, column)]
    *straight, curved = runner.each(tasks)
    found = [max(straight, key=lambda each: each.log_evidence), curved]
    least = plain.log_evidence + pool.policy.evidence_for_guide
    for member in (each for each in found if each.log_evidence > least):
        pool.start_lineage(fitter.assess(member, runner), origin)
    if not any(each.log_evidence > least for each in found):
        pool.log.remark("the cheaper code adds too little evidence, and is not used")


def _starts(fitter: Fitter, plain: Member, column: int) -> list[Member]:
    """With a trend in that column; in the inputs too; and with the column as a feature too."""
    start, policy = fitter.start(False, fitter.inputs_of(plain)), fitter.policy

    def trended(columns: list[int]) -> Member:
        log_variance = policy.priors["trend_log_variance"].mean
        trend = PolynomialTrend(**Polynomials.linear(columns).fields, log_variance=log_variance)
        return start.with_terms(trend=trend.doubting(fitter.data.unit.shape[1], ()))

    features = (*start.leaf.features, Cheaper(column, policy.first_log_rate))
    return [
        trended([column]),
        trended([*fitter.data.sites.polynomial_columns, column]),
        trended([column]).with_kernel(features=features),
    ]
