"""A user's program, written against what release 0.2.0 added. Never edit it to suit a later one.

Run in a copy of the workspace `periods`, it prints its answers as JSON. answers.json is what it printed on 0.2.0.
"""

import json
import subprocess
import sys
import warnings

import polars as pl

import catre

PRICES = "select contract_id, layer, expected_loss, net_premium from priced_layers order by contract_id, layer"
LAYER = {"insurer": "Example Mutual", "retention": "20m", "limit": 30e6, "cover": "occurrence"}


def table(frame):
    return {"types": {name: str(kind) for name, kind in frame.schema.items()}, "rows": frame.to_dicts()}


def from_an_open_book():
    result = catre.run(".", direct=True)
    book = catre.open(".", run=1)
    return {
        "run": [result.run_id, result.is_published, book.run_id],
        "sql": table(catre.sql(PRICES)),
        "quote": table(book.quote(**LAYER, written="10%", franchise="25m", brokerage="10%")),
        "renewal": table(book.quote(**LAYER, replacing="Tower")),
    }


def from_frames():
    losses = pl.DataFrame({"period": [1, 1, 3], "event_id": [1, 2, 3], "loss": [80e6, 35e6, 300e6]})
    treaties = pl.DataFrame([LAYER | {"contract_id": "XL", "inception": "2026-01-01", "premium": 9e6}]).to_pandas()
    priced = catre.price(
        period_losses=losses.with_columns(insurer=pl.lit("Example Mutual")),
        treaties=treaties,
        settings={"inputs": {"period_losses": {"periods": 4}}},
    )
    return {
        "prices": table(priced["priced_contracts"].select("contract_id", "expected_loss", "attach_probability")),
        "is refused": any(finding.is_refusal for finding in priced.findings),
    }


def from_the_shell():
    flags = "--retention 100m --limit 50m --term-months 24 --rate-on-line 8% --replacing Warranty --format json"
    command = [sys.executable, "-P", "-m", "catre", "quote", "--insurer", "industry", *flags.split()]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    answers = {"open book": from_an_open_book(), "frames": from_frames(), "shell": from_the_shell()}
    print(json.dumps(answers, default=str, indent=1))
