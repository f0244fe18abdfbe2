"""A venue's policy, once its programme is known."""

from decimal import Decimal

from surveillance.core.errors import Faults, suggestion
from surveillance.reading.toml_files import validated
from surveillance.rulebooks.book import BUILT_IN, ProgrammeBook, load_programme
from surveillance.rulebooks.numbers import UNITS, exact
from surveillance.rulebooks.own_policies import about_policy, defaults_under
from surveillance.rulebooks.policy import ABOUT, Policy
from surveillance.venue.folder import VenueFolder
from surveillance.venue.settings import VenueSettings


def with_settled_policy(folder: VenueFolder, rulebook: ProgrammeBook) -> VenueSettings:
    """The venue's settings with the programme's defaults for what it did not choose, and every value checked."""
    programme, faults = rulebook.programme, Faults()
    written = folder.settings.policy.model_dump()
    values = defaults_under(programme) | {name: written[name] for name in folder.policy_chosen_by}

    def refuse(name: str, problem: str, remedy: str) -> None:
        files = {"this run": "--set", "exchange": folder.settings_file.name}
        chooser = folder.policy_chosen_by.get(name, "exchange" if name not in values else "")
        faults.add(files.get(chooser, rulebook.name), f"setting policy.{name}", problem, remedy)

    known = [*ABOUT, *programme.policies]
    for name in values:
        if name not in known and not any(name in load_programme(other).programme.policies for other in BUILT_IN):
            refuse(name, "there is no such setting", suggestion(name, known))
    for name, unit in dict.fromkeys((number.policy, number.unit) for _, number in programme.numbers() if number.policy):
        if name not in values:
            remedy = f"Set it under [policy], or with --set policy.{name}=VALUE. {about_policy(programme, name)}"
            refuse(name, f"is missing, and {rulebook.name} gives it no default", remedy)
        elif (value := exact(values[name])) is None or not UNITS[unit].allows(value):
            refuse(name, f"{values[name]} cannot be used", f"Write {UNITS[unit].wanted}")
    faults.raise_any()
    own = {name: f"{value:f}" if isinstance(value, Decimal) else str(value) for name, value in values.items()}
    policy = validated(Policy, own | {name: values[name] for name in ABOUT}, rulebook.name)
    return folder.settings.model_copy(update={"policy": policy})
