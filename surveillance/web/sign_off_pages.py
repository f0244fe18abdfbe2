"""Decisions, through the venue's register, and each dealer's record across the venue's earlier reviews."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import polars as pl
from fastapi import APIRouter, Form
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from pydantic import BaseModel

from surveillance.audit import register
from surveillance.audit.record import dealer_record
from surveillance.core.errors import Fault, InputError, refusal
from surveillance.pages.html import Link, Row
from surveillance.report.standing import mark_of
from surveillance.web import columns
from surveillance.web.addresses import address
from surveillance.web.listings import Column
from surveillance.web.visit import ThisVisit, Visit
from surveillance.web.workbench import Workbench

router = APIRouter()
_DECISIONS = dict.fromkeys(("dealer", "action", "by", "reason", "at", "digest"), pl.String)
_UNREADABLE = "unreadable"  # in place of an action, when the register cannot be trusted
_FIELD_OF_FLAG = {"--action": "The decision", "--by": "The name", "--reason": "The reason"}


class Decision(BaseModel):
    action: str = ""
    by: str = ""
    reason: str = ""
    follows: str = ""  # the last entry on the dealer that its signer saw


def _decision_cell(row: Row) -> Link:
    text = {None: "To sign", _UNREADABLE: "See the register"}.get(row["action"]) or row["action"].capitalize()
    return Link(text, address("sign-off", dealer=row["dealer"]))


DECISION = Column("=Decision", "action", _decision_cell)
_SIGNED = [
    Column("By", "by"),
    Column("Reason", "reason"),
    Column("=Signed (UTC)", "at", lambda row: row["at"] and row["at"][:19].replace("T", " ")),
]


def _decisions(workbench: Workbench) -> pl.DataFrame:
    """On this review, oldest first. A register that is damaged, or lacks one of them, is an error."""
    register.require_consistent(workbench.folder, workbench.moved_venue or workbench.review.manifest["venue"]["path"])
    entries = register.decisions_on(workbench.folder, workbench.moved_venue)
    return pl.DataFrame([[entry[name] for name in _DECISIONS] for entry in entries], _DECISIONS, orient="row")


def _with_latest(verdicts: pl.DataFrame, decisions: pl.DataFrame) -> pl.DataFrame:
    latest = decisions.unique("dealer", keep="last")
    rows = verdicts.drop("reason").join(latest, on="dealer", how="left", maintain_order="left")
    return rows.sort(columns.WORST_FIRST, maintain_order=True)


def with_decisions(workbench: Workbench) -> pl.DataFrame:
    """The verdicts, each with its last `action`. They can be read even when the register cannot."""
    try:
        return _with_latest(workbench.verdicts, _decisions(workbench))
    except InputError:
        return workbench.verdicts.with_columns(action=pl.lit(_UNREADABLE)).sort(columns.WORST_FIRST, "dealer")


def _period(row: Row) -> str:
    if row["as_of"]:
        return f"{row['period']}, as of {row['as_of']}"
    return f"{row['period']}, indicative" if row["indicative"] else str(row["period"])


@router.get("/decisions")
def decisions(visit: ThisVisit) -> HTMLResponse:
    workbench = visit.workbench
    rows = _with_latest(workbench.verdicts.select("dealer", "name", "verdict", "reason"), _decisions(workbench))
    earlier: dict[str, list[str]] = {}
    for row in dealer_record(workbench.folder, workbench.moved_venue).iter_rows(named=True):
        decided = f" ({row['action']})" if row["action"] else ""
        earlier.setdefault(row["dealer"], []).append(f"{_period(row)}: {row['verdict']}{decided}")
    shown = [columns.DEALER, columns.mark_column("Finding", "verdict"), DECISION, *_SIGNED]
    if earlier:
        shown.append(Column("Latest earlier reviews", None, lambda row: earlier.get(row["dealer"], [])[-4:]))
    return visit.page(
        "decisions.html", signed=rows["action"].count(), dealers=visit.listing("dealers", rows, shown, 50)
    )


@router.get("/sign-off")
def sign_off(visit: ThisVisit) -> HTMLResponse:
    return _sign_off_page(visit, Decision())


def _sign_off_page(visit: Visit, typed: Decision, faults: Sequence[Fault] = ()) -> HTMLResponse:
    workbench = visit.workbench
    own = _decisions(workbench).filter(dealer=visit.dealer)
    record = dealer_record(workbench.folder, workbench.moved_venue).filter(dealer=visit.dealer).reverse()
    action = Column("Decision", "action", lambda row: (row["action"] or "not signed").capitalize())
    entry = Column("=Entry", None, lambda row: row["digest"][:12])
    earlier = [Column("=Period", "last", _period), columns.mark_column("Finding", "verdict"), action, *_SIGNED]
    return visit.page(
        "sign_off.html",
        400 if faults else 200,
        of_dealer=True,
        finding=mark_of(visit.verdict),
        actions=register.ACTIONS,
        typed=typed,
        follows=_last_entry(own),
        faults=faults,
        decisions=visit.listing("decisions", own.reverse(), [action, *_SIGNED, entry]),
        record=visit.listing("record", record, earlier),
    )


def _last_entry(decisions: pl.DataFrame) -> str:
    return str(decisions["digest"][-1]) if decisions.height else ""


@router.post("/sign-off")
def sign(visit: ThisVisit, typed: Annotated[Decision, Form()]) -> Response:
    workbench, dealer = visit.workbench, visit.dealer
    action: Any = typed.action  # the register checks it
    try:
        with workbench.signing:
            # An entry is never removed, so a second click must not make a second one.
            if typed.follows != _last_entry(_decisions(workbench).filter(dealer=dealer)):
                problem = "has had a decision recorded since this form was opened"
                raise refusal(dealer, problem, "Read it below, and sign again only to add another")
            register.decide(
                workbench.folder,
                dealer,
                action=action,
                by=typed.by,
                reason=typed.reason.replace("\r\n", "\n"),
                venue=workbench.moved_venue,
                manifest_sha256=workbench.seal,
            )
    except InputError as error:
        faults = [replace(fault, file=_FIELD_OF_FLAG.get(fault.file, fault.file)) for fault in error.faults]
        return _sign_off_page(visit, typed, faults)
    return RedirectResponse(address("sign-off", dealer=dealer), 303)
