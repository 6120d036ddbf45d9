"""All the installed plug-ins, for the commands that report them."""

from typing import Any

from radard.formats import table as readers
from radard.plugins.loading import Plugin
from radard.products import table as products
from radard.quality import steps

PLUGINS: list[Plugin[Any]] = [*steps.PLUGINS, *products.PLUGINS, *readers.PLUGINS]
