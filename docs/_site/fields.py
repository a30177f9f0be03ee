"""A Griffe extension: in the API reference, the comment at the end of a field's line describes the field."""

from typing import Any

import griffe


class FieldComments(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        if not attr.docstring and attr.lines and (comment := attr.lines[-1].partition("  # ")[2]):
            attr.docstring = griffe.Docstring(comment, parent=attr)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """A run makes these, so their constructors are not for users."""
        if "dataclass" in cls.labels and "__init__" in cls.members:
            cls.del_member("__init__")
