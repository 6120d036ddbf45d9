"""Walk the tables that a settings class is made of."""

from typing import Any, get_args

from radard.model.options import Settings


def table_in(annotation: Any) -> type[Settings] | None:
    """Return the settings class within a field's type, if the field is a table or a list of tables."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def all_tables(model: type[Settings], name: str = "") -> dict[str, type[Settings]]:
    """Return the class and all below it, by their dotted names."""
    tables = {name: model}
    for key, field in model.model_fields.items():
        if table := table_in(field.annotation):
            tables |= all_tables(table, f"{name}.{key}".lstrip("."))
    return tables
