"""`ecgbench data`: the catalogue, and downloads."""

from typing import Annotated

import typer

from ecgbench.data.catalogue import CATALOGUE, data_root, is_present


def list_sets() -> None:
    """List the data sets, with their licences and whether they are here."""
    print(f"Data folder: {data_root()}")
    for name, each in CATALOGUE.items():
        state = "present" if is_present(name) else f"missing, {each.download_mb} MB to download"
        print(f"\n{name} ({state})\n  {each.about}\n  {each.licence}. {each.credit}")


def fetch(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="All by default.")] = None,
) -> None:
    """Download data sets from their publishers, or from $ECGBENCH_MIRROR."""
    from ecgbench.data.download import fetch_sets

    fetch_sets(names or CATALOGUE)
