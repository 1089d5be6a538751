"""`marketsim train`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Context

from marketsim.errors import InputError
from marketsim.policies import names
from marketsim.policies.learned.file import policy_text
from marketsim.policies.learned.ppo import STEPS, check_trainable
from marketsim.studies.cli.flags import (
    Json,
    Report,
    ScenarioFlags,
    ScenarioName,
    flag,
    grouped,
)
from marketsim.studies.comparison import tables
from marketsim.studies.output.files import check_writable, to_json, write_text
from marketsim.studies.output.terminal import note, progress, say, show_table
from marketsim.studies.training.report import curve_table, write_training
from marketsim.studies.training.study import split, train_and_score

_HOLD_OUT = (
    "How many of a history's last days to score on, or the first of them. [default: a fifth]"
)


@grouped
def run(
    *,
    context: Context,
    source: ScenarioName = None,
    flags: ScenarioFlags,
    out: Annotated[Path, flag("--out", "FILE", "Write the trained policy, as JSON.")],
    steps: Annotated[int, flag("--steps", "N", "Decisions to train on, at least.")] = STEPS,
    hold_out: Annotated[str | None, flag("--hold-out", "DAYS|DATE", _HOLD_OUT)] = None,
    days: Annotated[int | None, flag("--days", "N", "Days of a price model to score.")] = None,
    json: Json = False,
    report: Report = None,
) -> None:
    """Train a policy with PPO, from scratch, and score it on days that it never saw."""
    check_trainable(steps)
    check_writable(out, report, inputs=flags.inputs(source))
    if str(out) in names() or out.suffix == ".py":
        raise InputError(
            f"--policy would not read {out} as a trained file. Name it {out.stem}.json."
        )
    chosen = split(flags.scenario(source), hold_out, days)
    with progress("Training") as bar:
        training = train_and_score(chosen, steps, bar.update)
    write_text(out, policy_text(training.policy))
    if report:
        write_training(report, training, context.obj)
    if json:
        say(to_json(training.to_json()))
        for text in training.card.notes:
            note(text)
        return
    for line in training.heading:
        say(line)
    say()
    show_table(*curve_table(training), left=2)
    say()
    show_table(*tables.summary_table(training.card))
    say()
    for line in (
        training.verdict,
        *training.card.notes,
        *tables.left_out_lines(chosen.test.scenario),
    ):
        say(line)
    say(f"Wrote {out}. Give it to compare or bid as --policy {shlex.quote(str(out))}")
