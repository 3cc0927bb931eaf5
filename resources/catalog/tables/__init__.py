"""Table definitions: Open ONI's in `core`, and ours in a module a subject."""

import importlib
import pkgutil

import sqlalchemy as sa

from resources.catalog.tables.base import metadata


def all_tables() -> sa.MetaData:
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        importlib.import_module(module.name)
    return metadata
