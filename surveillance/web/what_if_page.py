"""Move a policy or a threshold, and see which verdicts turn."""

from typing import Any

import polars as pl
from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from surveillance.core.errors import InputError, refusal, suggestion
from surveillance.pages.html import Mark, Row
from surveillance.web import columns
from surveillance.web.listings import Column, Listing
from surveillance.web.settings import values_in
from surveillance.web.visit import ThisVisit, Visit
from surveillance.web.what_if import Judged

router = APIRouter()
_PATIENCE_SECONDS = 2


@router.get("/what-if")
def what_if(visit: ThisVisit) -> HTMLResponse:
    """Each parameter is a setting's name."""
    judge = visit.workbench.what_if
    shown: dict[str, Any] = {"faults": (), "moved": [], "outcome": None}
    try:
        names = [setting.name for setting in judge.settings]
        for name in visit.parameters:
            if name not in names and not name.startswith(("verdicts.", "turning.")):
                raise refusal(name, "is not a setting of this programme", suggestion(name, names))
        changes = values_in(visit.parameters, judge.settings)
        shown["moved"] = list(changes)
        if changes and (judged := judge.judged(changes, _PATIENCE_SECONDS)):
            shown["outcome"] = _outcome(visit, judged)
    except InputError as error:
        shown |= {"faults": error.faults, "moved": []}
    is_waiting = bool(shown["moved"]) and shown["outcome"] is None
    response = visit.page(
        "what_if.html",
        400 if shown["faults"] else 202 if is_waiting else 200,
        settings=judge.settings,
        typed=visit.parameters,
        progress=judge.progress if is_waiting else None,
        turning=_break_evens(visit),
        **shown,
    )
    if is_waiting:
        response.headers["Refresh"] = "1"
    return response


def _outcome(visit: Visit, judged: Judged) -> dict[str, Any]:
    workbench = visit.workbench
    saved = workbench.verdicts.select("dealer", "name", saved="verdict")
    unchanged = workbench.what_if.unchanged.select("dealer", unchanged="verdict")
    rows = judged.verdicts.join(saved, on="dealer", how="left", maintain_order="left")
    rows = rows.join(unchanged, on="dealer", how="left", maintain_order="left")
    turns = pl.col("verdict").ne_missing(pl.col("unchanged"))
    rows = rows.with_columns(change=pl.when(turns).then(pl.lit("Turns"))).sort(~turns, maintain_order=True)
    shown = [
        columns.DEALER,
        columns.mark_column("As saved", "saved"),
        columns.mark_column("What if", "verdict"),
        Column("", "change"),
        Column("=Path", "path"),
        Column("The figure that would decide it", None, _figure),
    ]
    return {
        "turned": [
            (dealer, Mark(verdict)) for dealer, verdict in rows.filter(turns).select("dealer", "verdict").rows()
        ],
        "verdicts": visit.listing("verdicts", rows, shown, 50),
        "changed_inputs": judged.changed_inputs,
        "judged_otherwise": rows.filter(pl.col("saved") != pl.col("unchanged")).select("dealer", "unchanged").rows(),
    }


def _figure(verdict: Row) -> str:
    figure = str(verdict["figure"]).removeprefix(f"{verdict['path']}: ")
    return figure[:1].upper() + figure[1:]


def _break_evens(visit: Visit) -> Listing:
    """Only those at which a verdict does turn, the close ones first."""
    rows = visit.workbench.rows("break_evens").filter(
        pl.col("break_even").is_between(0, 1, closed="none") | pl.col("close")
    )
    rows = rows.with_columns(name=pl.lit("")).sort(
        (pl.col("break_even") - pl.col("in_force")).abs(), maintain_order=True
    )
    return visit.listing(
        "turning", rows, [columns.DEALER, Column("Setting", "setting"), Column("Finding", "finding")], 10
    )
