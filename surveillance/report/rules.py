"""What rules.html shows: the programme, and which of its figures are rule and which are policy."""

from typing import Any

from surveillance.pages.html import Grid
from surveillance.report.tables import ReviewTables
from surveillance.results import migration, summary
from surveillance.rulebooks.sentences import Sentences


def rules_context(tables: ReviewTables) -> dict[str, Any]:
    manifest = tables.manifest
    rules = [(rule["about"], rule["shown"], rule["citation"], rule["from"]) for rule in manifest["rulebook"]["rules"]]
    policies = [
        (policy["about"], policy["name"], summary.policy_value(policy), summary.policy_origin(policy))
        for policy in manifest["policy"]
    ]
    sentences = Sentences(tables.rulebook, migration.settings_in(manifest)["policy"], tables.days[-1])
    duties = [
        (name, sentences.duty(name), tables.rulebook.cite(duty.citation))
        for name, duty in tables.programme.duties.items()
    ]
    return {
        "terms": Grid.of(("Duty", "In plain words", "Citation"), duties),
        "rules": Grid.of(("Rule", ">Value", "Citation", "=In force from"), rules),
        "policy": Grid.of(("Policy", "Setting", ">Value", "Chosen as"), policies),
    }
