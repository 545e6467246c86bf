"""The verdict as a user gets it: the judgement, the findings and the warnings, all in words."""

from dataclasses import dataclass

from ..declarations.note import MetricNames
from ..wording.phrases import paragraphs
from . import sentences
from .analysis import Analysis
from .headline import headline, order
from .judging import OpenDifferences, split_case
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
    fewer. With three days or more, that must be clear over days, and not only on these days."""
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
        lines = [self.headline, *(f"  {detail}" for detail in self.details)]
        varies_only_levers = not any(split_case(finding.case)[1] for finding in self.findings)
        # The ranking's details have then told of every case, and a list would repeat them.
        if not varies_only_levers or len(self.what_ifs) == 1:
            lines += self.what_ifs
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
    deciding = [change for ranking in rankings for change in ranking.to_settle]
    deciding += [change for what_if in analysis.unranked_what_ifs for change in what_if.deciding]
    limited = analysis.is_limited
    any_unserved = bool(analysis.summary[UNSERVED].any())
    return Verdict(
        findings=tuple(_finding(ranking, name) for ranking in judgement.by_case.values()),
        coverage=sentences.coverage(
            pairing, judgement.rankings[0].claims, any_unserved=any_unserved, limited=limited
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
        advice=sentences.advice(OpenDifferences(deciding, pairing), limited=limited),
    )


def brief(analysis: Analysis, verdict: Verdict) -> str:
    """The verdict for under the ranking's table, without what the table shows."""
    lines = [verdict.headline]
    for ranking in analysis.judgement.rankings:
        yardstick = sentences.yardstick_details(ranking, technical_name)
        lines += [in_case(ranking.conditions, line) for line in yardstick]
    lines += [
        sentences.describe_what_if(each, technical_name) for each in analysis.unranked_what_ifs
    ]
    limited = analysis.is_limited
    reach = sentences.reach(analysis.pairing, limited=limited) if verdict.coverage else ""
    lines += [*verdict.service, *verdict.groups, f"{reach} {verdict.advice}".strip()]
    lines += [f"Warning: {warning}" for warning in verdict.warnings]
    return "\n".join(line for line in lines if line)


def _worth_telling(analysis: Analysis) -> list[Ranking]:
    """A what-if under one policy need not say that there is no other to compare with."""
    rankings = analysis.judgement.rankings
    return [each for each in rankings if len(each.contenders) > 1 or len(rankings) == 1]


def _finding(ranking: Ranking, name: MetricNames) -> Finding:
    widest = ranking.over_days or ranking
    unsettled = OpenDifferences(widest.deciding, widest.criteria.pairing)
    advice = sentences.advice(unsettled, limited=widest is not ranking)
    return Finding(
        ranking.conditions,
        widest.winner.policy if widest.winner else None,
        f"{headline(ranking, name).text} {advice}".strip(),
        tuple(sentences.details(ranking, name)),
    )


def _details(ranking: Ranking, name: MetricNames) -> list[str]:
    lines = [order(ranking, name)] if len(ranking.ranked) > 1 else []
    lines += sentences.details(ranking, name, collapse=True)
    return [in_case(ranking.conditions, line) for line in lines]
