"""The verdict as a user gets it: the judgement, the findings and the warnings, all in words."""

from dataclasses import dataclass

from ..declarations.note import MetricNames
from ..wording.phrases import paragraphs
from . import sentences
from .analysis import Analysis
from .headline import headline, order
from .judging import OpenDifferences, WhatIf, split_case
from .metrics import technical_name
from .ranking import Ranking
from .statistics import UNSERVED
from .warnings import in_case


@dataclass(frozen=True)
class Finding:
    """What one case shows. An experiment has a case for each combination of varied settings."""

    case: str
    winner: str | None
    """The policy with the shortest tail of waits, if that is clear and matters, and it serves no
    fewer."""
    headline: str
    details: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """Which service is best, what each what-if is worth, and how far to trust that."""

    findings: tuple[Finding, ...]
    coverage: str
    """What the intervals cover."""
    warnings: tuple[str, ...]
    what_ifs: tuple[str, ...] = ()
    """A sentence for each policy and each case but the reference."""
    groups: tuple[str, ...] = ()
    """For each grouping and case: who is served worst, and what each policy does for them."""
    service: tuple[str, ...] = ()
    """For each case: what each feature in use did."""
    headline: str = ""
    """The answer: a line for each ranking of all policies, services and varied levers."""
    details: tuple[str, ...] = ()
    """For each ranking: the order, and each contender against the baseline."""
    advice: str = ""
    """How many more runs would settle what is not clear."""

    def __str__(self) -> str:
        lines = [self.headline, *(f"  {detail}" for detail in self.details), *self.what_ifs]
        lines += [*self.service, *self.groups, self.advice, self.coverage]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(line for line in lines if line)

    def _repr_html_(self) -> str:
        return paragraphs(self)


def verdict_of(analysis: Analysis, name: MetricNames = technical_name) -> Verdict:
    """Put an analysis into words, with `name` for the metrics."""
    warnings = tuple(warning.sentence(name) for warning in analysis.warnings)
    if analysis.summary.empty:
        nothing = "No run has finished."
        return Verdict((Finding("", None, nothing, ()),), "", warnings, headline=nothing)
    judgement, pairing = analysis.judgement, analysis.pairing
    rankings = _worth_telling(analysis)
    deciding = [change for ranking in rankings for change in ranking.deciding]
    deciding += [change for what_if in _not_ranked(analysis) for change in what_if.deciding]
    any_unserved = bool(analysis.summary[UNSERVED].any())
    return Verdict(
        findings=tuple(_finding(ranking, name) for ranking in judgement.by_case.values()),
        coverage=sentences.coverage(
            pairing, judgement.rankings[0].claims, any_unserved=any_unserved
        ),
        warnings=warnings,
        what_ifs=tuple(sentences.describe_what_if(each, name) for each in judgement.what_ifs),
        groups=tuple(finding.sentence(name) for finding in analysis.group_findings),
        service=tuple(
            finding.sentence(name)
            for findings in analysis.feature_findings.values()
            for finding in findings
        ),
        headline="\n".join(
            in_case(ranking.conditions, headline(ranking, name).text) for ranking in rankings
        ),
        details=tuple(line for ranking in rankings for line in _details(ranking, name)),
        advice=sentences.advice(OpenDifferences(deciding, pairing)),
    )


def brief(analysis: Analysis, verdict: Verdict) -> str:
    """The verdict for under the ranking's table, without what the table shows."""
    lines = [verdict.headline]
    for ranking in analysis.judgement.rankings:
        yardstick = sentences.yardstick_details(ranking, technical_name)
        lines += [in_case(ranking.conditions, line) for line in yardstick]
    lines += [sentences.describe_what_if(each, technical_name) for each in _not_ranked(analysis)]
    reach = sentences.reach(analysis.pairing) if verdict.coverage else ""
    lines += [*verdict.service, *verdict.groups, f"{verdict.advice} {reach}".strip()]
    lines += [f"Warning: {warning}" for warning in verdict.warnings]
    return "\n".join(line for line in lines if line)


def _worth_telling(analysis: Analysis) -> list[Ranking]:
    """A what-if under one policy need not say that there is no other to compare with."""
    rankings = analysis.judgement.rankings
    return [each for each in rankings if len(each.contenders) > 1 or len(rankings) == 1]


def _not_ranked(analysis: Analysis) -> list[WhatIf]:
    """What each resource or assumption is worth to the baseline. No ranking tells that."""
    levers, _ = split_case(analysis.reference)
    return [
        what_if
        for what_if in analysis.judgement.what_ifs
        if what_if.policy == analysis.baseline and split_case(what_if.case)[0] == levers
    ]


def _finding(ranking: Ranking, name: MetricNames) -> Finding:
    advice = sentences.advice(OpenDifferences(ranking.deciding, ranking.criteria.pairing))
    return Finding(
        ranking.conditions,
        ranking.winner.policy if ranking.winner else None,
        f"{headline(ranking, name).text} {advice}".strip(),
        tuple(sentences.details(ranking, name)),
    )


def _details(ranking: Ranking, name: MetricNames) -> list[str]:
    lines = [order(ranking, name)] if len(ranking.ranked) > 1 else []
    lines += sentences.details(ranking, name)
    return [in_case(ranking.conditions, line) for line in lines]
