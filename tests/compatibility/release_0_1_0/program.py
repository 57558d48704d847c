"""A user's program, written against release 0.1.0. Never edit it to suit a later one.

Run in a copy of the workspace `periods`, it prints its answers as JSON. answers.json is what it printed on 0.1.0.
"""

import csv
import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import catre
from catre.transforms.capital.normal import default_put, portfolio_variance, relative_markups
from catre.transforms.structure import accounts, sweeps
from catre.transforms.structure.buyers import Group, expected_recoveries, group_buyers
from catre.transforms.structure.contingent import state_contingent_cost
from catre.transforms.structure.envelope import CostLine, optimal_bands
from catre.transforms.structure.planner import plan

PRICES = "select contract_id, layer, inception, expected_loss from priced_layers order by contract_id, layer"


def table(frame):
    return {"types": {name: str(kind) for name, kind in frame.schema.items()}, "rows": frame.to_dicts()}


def shell(*arguments):
    return subprocess.run([sys.executable, "-P", "-m", "catre", *arguments], capture_output=True, text=True)


def outcome(result):
    (finding,) = (each for each in result.findings if each.input == "equilibrium" and each.kind == "skipped_step")
    return {
        "run_id": result.run_id,
        "is_published": result.is_published,
        "types": [type(each).__name__ for each in (result.verdict, result.summary, result.summary[0], result.findings)],
        "finding": described(finding),
    }


def described(finding):
    names = "input expectation severity kind is_success failing_rows dollars source is_refusal is_warning"
    return {name: getattr(finding, name) for name in names.split()} | {
        "has_words": bool(finding.message and list(finding.lines(most=3))),
        "faults": [[fault.row, fault.column, fault.value, bool(fault.advice)] for fault in finding.faults],
    }


def from_python():
    answers = {"run": outcome(catre.run(".", direct=True))}
    again = catre.run(Path.cwd(), direct=True, force=False)
    answers["run again"] = [again.run_id, again.is_published]
    answers["sql"] = table(catre.sql(PRICES, ".", run=1))
    layer = {"insurer": "Example Mutual", "retention": "20m", "limit": 30e6, "cover": "occurrence"}
    answers["quote"] = table(catre.quote(".", **layer, reinstatements=1, premium="9m", perils=["hurricane", "hail"]))
    Path("offers.csv").write_text("Treaty,Cedant,Effective date,Attachment,Limit\nNew,Harbour Fire,1 June 2024,15,25\n")
    answers["quote a file"] = table(catre.quote(file="offers.csv", unit="millions", run=1))
    try:
        catre.quote(**layer | {"limit": "-5m"})
    except catre.Refusal as refusal:
        answers["refusal"] = {"names the value": "-5m" in str(refusal), "finding": described(refusal.findings[0])}
    return answers


def from_the_shell():
    quote = shell("quote", "--insurer", "industry", "--retention", "100m", "--limit", "50m", "--format", "json")
    return {
        "sql as csv": [
            row | {"expected_loss": float(row["expected_loss"])}
            for row in csv.DictReader(shell("sql", PRICES, "--format", "csv").stdout.splitlines())
        ],
        "quote as json": json.loads(quote.stdout),
        "exit codes": [quote.returncode, shell("sql", "from nowhere").returncode, shell("run", "--nothing").returncode],
    }


def from_the_manual():
    policies, covariance = np.array([50.0, 200.0]), np.array([[4.0, 1.0], [1.0, 2.0]])
    variance = portfolio_variance(policies, covariance, process_variance=300)
    group = Group(count=10, probability=0.1, loss=50, risk_aversion=1)
    buyers = group_buyers([group])
    mix = plan(buyers, asset_cost=0.05, bond_cost=0.0375).best
    return {
        "default_put": default_put(surplus=1000, variance=variance),
        "markups": relative_markups(policies, covariance, process_variance=300),
        "bands": optimal_bands([CostLine("primary", b=0.02, k=0.04), CostLine("reinsurer", b=0.08, k=0.01)], 10),
        "mix": [mix.assets, mix.limits, mix.bonds],
        "recoveries": expected_recoveries(buyers, mix.assets, mix.limits, mix.bonds),
        "state contingent": state_contingent_cost(buyers, asset_cost=0.05),
        "sweep": table(sweeps.advantage_sweep(group, [0.25])),
        "bond cost": accounts.bond_frictional_cost(spread=0.067, expected_loss=0.013, issuance_cost=0.02, term_years=3),
    }


def plain(value):
    if dataclasses.is_dataclass(value):
        return dataclasses.asdict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value.isoformat()


if __name__ == "__main__":
    answers = {"python": from_python(), "shell": from_the_shell(), "manual": from_the_manual()}
    print(json.dumps(answers, default=plain, indent=1))
