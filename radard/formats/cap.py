"""Write a message in the Common Alerting Protocol, version 1.2 (OASIS, 2010)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal
from xml.etree import ElementTree

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"

Certainty = Literal["Observed", "Likely", "Possible", "Unlikely", "Unknown"]
Ring = Sequence[Sequence[float]]
"""Longitude and latitude in WGS 84; the last point repeats the first."""


@dataclass(frozen=True)
class CapMessage:
    identifier: str
    sender: str
    sent: datetime
    status: str
    kind: Literal["Alert", "Update", "Cancel"]
    references: Sequence[str]
    """The `reference` of each message that this one replaces."""
    event: str
    severity: str
    urgency: Literal["Immediate", "Expected", "Past"]
    certainty: Certainty
    expires: datetime
    is_all_clear: bool
    sender_name: str
    headline: str
    description: str
    parameters: Mapping[str, str]
    area_name: str
    area_id: str
    rings: Sequence[Ring]

    @property
    def reference(self) -> str:
        return f"{self.sender},{self.identifier},{_spell(self.sent)}"


def certainty_of(chance: float) -> Certainty:
    """Return CAP's word for the chance, in per cent, of a running alert. Receivers may drop an unlikely one."""
    return "Likely" if chance > 50 else "Possible"


def identifier_in(reference: str) -> str:
    return reference.split(",")[1]


def cap_xml(message: CapMessage) -> bytes:
    """The schema prescribes the order of the elements."""
    alert = ElementTree.Element("alert", xmlns=NAMESPACE)
    _add(alert, identifier=message.identifier, sender=message.sender, sent=_spell(message.sent))
    _add(alert, status=message.status, msgType=message.kind, scope="Public", references=" ".join(message.references))
    info = ElementTree.SubElement(alert, "info")
    _add(info, language="en", category="Met", event=message.event)
    _add(info, responseType="AllClear" if message.is_all_clear else "Monitor")
    _add(info, urgency=message.urgency, severity=message.severity, certainty=message.certainty)
    _add(info, expires=_spell(message.expires))
    _add(info, senderName=message.sender_name, headline=message.headline, description=message.description)
    for name, value in message.parameters.items():
        _add(ElementTree.SubElement(info, "parameter"), valueName=name, value=value)
    area = ElementTree.SubElement(info, "area")
    _add(area, areaDesc=message.area_name)
    for ring in message.rings:
        _add(area, polygon=" ".join(f"{north:.5f},{(east + 180) % 360 - 180:.5f}" for east, north in ring))
    _add(ElementTree.SubElement(area, "geocode"), valueName="catchment", value=message.area_id)
    ElementTree.indent(alert)
    return bytes(ElementTree.tostring(alert, "UTF-8", xml_declaration=True)) + b"\n"


def _add(parent: ElementTree.Element, **texts: str) -> None:
    for tag, text in texts.items():
        if text:
            ElementTree.SubElement(parent, tag).text = text


def _spell(time: datetime) -> str:
    """CAP forbids the Z, and writes UTC as -00:00."""
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00"
