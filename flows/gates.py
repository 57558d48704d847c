"""What stops a run: a critical finding, and with `[quality] fail_on_warning` any warning that is not accepted."""

from collections.abc import Iterable

from catre.errors import Refusal, critical, refuse_if_critical
from catre.expectations.check_names import require_checks
from catre.expectations.suites import Suite
from catre.flows.record import Run
from catre.settings.operations import Quality


def set_gate(run: Run, quality: Quality | None, own_suites: Iterable[Suite]) -> None:
    quality = quality or Quality()
    run.accepted += quality.accept
    run.fails_on_warning = quality.fail_on_warning
    require_checks(run.accepted, own_suites)


def pass_gate(run: Run) -> None:
    run.accept_known_warnings()
    refuse_if_critical(run.findings)
    warnings = [finding for finding in run.findings if finding.is_warning]
    if warnings and run.fails_on_warning:
        lines = [
            "[quality] fail_on_warning is set, and there are these warnings:",
            *(line for finding in warnings for line in finding.named_lines()),
            "Mend each, or let it through: once with --accept NAME, or for good in [quality] accept.",
        ]
        raise Refusal([critical("quality", "has_no_warning", "\n".join(lines))])
