"""The verdict as a user gets it: the judgement, the findings and the warnings, all in words."""

from dataclasses import dataclass

from ..declarations.note import MetricNames
from ..wording.phrases import paragraphs
from . import sentences
from .analysis import Analysis
from .metrics import technical_name
from .statistics import UNSERVED
from .warnings import in_case


@dataclass(frozen=True)
class Finding:
    """What one case shows. An experiment has a case for each combination of varied settings."""

    case: str
    winner: str | None
    """The policy with the shortest tail of waits, if that is clear and it serves no fewer."""
    headline: str
    details: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """Which policy is better, what each what-if is worth, and how far to trust that."""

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

    def __str__(self) -> str:
        lines = list(self.what_ifs)
        for finding in self.findings:
            # A what-if under one policy need not say that there is no other to compare with.
            if finding.details or not self.what_ifs:
                lines.append(in_case(finding.case, finding.headline))
                lines += [f"  {detail}" for detail in finding.details]
        lines += [*self.service, *self.groups, self.coverage]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(line for line in lines if line)

    def _repr_html_(self) -> str:
        return paragraphs(self)


def verdict_of(analysis: Analysis, name: MetricNames = technical_name) -> Verdict:
    """Put an analysis into words, with `name` for the metrics."""
    warnings = tuple(warning.sentence(name) for warning in analysis.warnings)
    if analysis.summary.empty:
        return Verdict((Finding("", None, "No run has finished.", ()),), "", warnings)
    findings = tuple(
        Finding(
            contest.case,
            contest.winner,
            sentences.headline(contest, name).text,
            tuple(sentences.details(contest, name)),
        )
        for contest in analysis.judgement.contests
    )
    any_unserved = bool(analysis.summary[UNSERVED].any())
    return Verdict(
        findings,
        coverage=sentences.coverage(analysis.pairing, any_unserved=any_unserved),
        warnings=warnings,
        what_ifs=tuple(
            sentences.describe_what_if(what_if, name) for what_if in analysis.judgement.what_ifs
        ),
        groups=tuple(finding.sentence(name) for finding in analysis.group_findings),
        service=tuple(
            finding.sentence(name)
            for findings in analysis.feature_findings.values()
            for finding in findings
        ),
    )
