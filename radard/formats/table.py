"""The table of input formats: radard's own, and those of plug-ins."""

from typing import TYPE_CHECKING, Any

from pydantic import create_model

from radard.model.options import Settings
from radard.plugins import Reader
from radard.plugins.loading import installed

READERS = {
    "wr10x": "radard.formats.wr10x",
    "lawr": "radard.formats.lawr",
    "vendor": "radard.formats.vendor.reader",
    "odim": "radard.formats.odim.reader",
    "bufr": "radard.formats.bufr.reader",
    "raw": "radard.formats.raw.reader",
}
"""Each is a module with `recognises` and `read`.

In the order in which they are asked. They are imported on first use, so that decoders start quickly.
"""


PLUGINS = installed(Reader, taken=READERS)
PLUGIN_READERS = {plugin.name: plugin for plugin in PLUGINS if plugin.has_its_name}
FORMATS = (*(name for name in READERS if name != "raw"), *PLUGIN_READERS, "raw")
"""A raw dump has no mark by which to know it, so its reader is asked last."""

_TABLES: dict[str, Any] = {name: (plugin.settings, plugin.settings()) for name, plugin in PLUGIN_READERS.items()}
if TYPE_CHECKING:
    ReaderSettings = Settings
else:
    ReaderSettings = create_model("ReaderSettings", __base__=Settings, __module__=__name__, **_TABLES)
