"""`ecgbench score`: compare marks with a record's reference annotations."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer


def score(
    record: Annotated[
        str, typer.Argument(help="A WFDB record with an .atr file, or an id such as mitdb/100.")
    ],
    marks: Annotated[Path, typer.Argument(help="A CSV of sample[,class], or a WFDB annotation file.")],
    start_s: Annotated[
        float, typer.Option(min=0, help="Where scoring starts; EC57 skips five minutes.")
    ] = 300,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as one JSON object.")] = False,
    layout: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help='How the marks are laid out, such as "sample=2; class=3".'),
    ] = None,
) -> None:
    """Score beat marks by the EC57 rules, as WFDB's bxb does."""
    from ecgbench.errors import InputError
    from ecgbench.readers.marks import read_marks, read_reference
    from ecgbench.scoring.ec57 import score_beats
    from ecgbench.scoring.rates import detection_rates

    name, reference = read_reference(record)
    if not (reference.beats().times_s >= start_s).any():
        raise InputError(f"{name} has no reference beat after {start_s:g} s; give an earlier --start-s")
    samples, classes = read_marks(marks, reference.fs, layout, "--layout")
    counts = score_beats(reference, samples, classes, start_s)
    if len(samples) and counts["qrs_tp"] < counts["qrs_fn"]:
        doubt = f"most beats are missed; are the marks {name}'s own, in samples at {reference.fs:g} Hz?"
        print(f"warning: {doubt}", file=sys.stderr)
    if as_json:
        print(json.dumps({"record": name, **counts}))
        return
    print(f"{name}, from {start_s:g} s\n{'':4}{'TP':>8}{'FP':>8}{'FN':>8}{'Se %':>8}{'+P %':>8}{'F1 %':>8}")
    for kind in ("qrs", "v", "s"):
        row = [counts[f"{kind}_{column}"] for column in ("tp", "fp", "fn")]
        rates = (f"{rate:8.2f}".replace("nan", "  -") for rate in detection_rates(*row).values())
        print(f"{kind.upper():4}{''.join(f'{count:8}' for count in row)}{''.join(rates)}")
