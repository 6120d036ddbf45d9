"""What the renderer hands back for a request."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from PIL import Image

from radard.model import Bytes
from radard.render.scales import Scale

UNOBSERVED_COLOUR = "#5a606866"
"""A grey veil, through which the map still shows. Dry cells are clear."""


@dataclass(frozen=True)
class Answer:
    content: bytes
    media_type: str = "application/json"
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)
    compressed: bytes = b""
    """The content as gzip, if that is worth it."""
    trouble: str = ""
    """For the service's log, never for the browser."""

    @classmethod
    def of(cls, document: Any, status: int = 200) -> Self:
        return cls(json.dumps(document, separators=(",", ":"), allow_nan=False).encode(), status=status)

    @classmethod
    def refusal(cls, status: int, reason: str) -> Self:
        return cls.of({"error": reason}, status)

    @classmethod
    def picture(cls, classes: Bytes, scale: Scale, headers: Mapping[str, str] | None = None) -> Self:
        image, content = Image.fromarray(classes), io.BytesIO()
        colours = [UNOBSERVED_COLOUR, "#00000000", *(f"{colour}ff" for colour in scale.colours)]
        image.putpalette(b"".join(bytes.fromhex(colour[1:]) for colour in colours), "RGBA")
        image.save(content, "PNG", compress_level=3)
        return cls(content.getvalue(), "image/png", headers=headers or {})


def legend_of(scale: Scale) -> dict[str, Any]:
    return {
        "title": scale.title,
        "unit": scale.unit,
        "classes": bool(scale.names),
        "labels": scale.labels,
        "colours": [scale.colour(number) for number in range(len(scale.edges))],
        "groups": scale.groups,
        "dry": scale.dry_label,
        "unobserved": UNOBSERVED_COLOUR,
    }
